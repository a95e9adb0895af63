"""Tests each way of logging in, for people and for CAVE's clients."""

import re
import socket
import subprocess

import numpy as np
import pytest
import requests
from caveclient import CAVEclient
from cloudvolume import CloudVolume
from harness import Site
from provider import CLIENT, SECRET, Provider, new_key

ME = "/auth/api/v1/user/me"


@pytest.fixture
def authenticates():
    return True


@pytest.mark.both_stores
def test_the_first_admin_comes_by_a_link_and_invites_others(site, demo):
    site.load(demo)
    with site.serve_to_nobody() as server, site.serve_to_nobody() as second:
        link, browser = server.greeting["first_admin_link"], server.http
        assert (
            "first admin" in browser.get(link).text and browser.post(link, {"name": " "}).status_code == 400
        )
        welcome = browser.post(link, {"name": "Zoë"})
        assert "<h1>Zoë</h1>" in server.send("GET", "/auth/account").text
        assert welcome.url == server.url + "/app" and server.get(ME)["roles"] == {"*": "admin"}
        assert "HttpOnly; SameSite=Lax" in welcome.history[0].headers["Set-Cookie"]
        for spent in (link, second.greeting["first_admin_link"]):
            assert requests.post(spent, {"name": "Eve"}).status_code == 404

        page = browser.post(server.url + "/auth/people", {"name": "Bo", "table": "demo", "role": "edit"})
        link, guest = re.search("<code>(.*?)</code>", page.text)[1], server.acting_as(None)
        assert guest.acting_as(link.split("/")[-1]).send("GET", ME).status_code == 401
        assert guest.http.post(link).ok and requests.post(link).status_code == 404
        body = demo.merge(demo.false_splits[0])
        for foreign in (
            {"Origin": "https://evil.example"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "same-site"},
        ):
            assert guest.send("POST", "merge", body, foreign).status_code == 403
        assert guest.send("POST", "merge", body, {"Origin": server.url}).ok

        page = guest.http.post(server.url + "/sticky_auth/settings/tokens", {"description": "laptop"})
        script = second.acting_as(re.search("<code>(.*?)</code>", page.text)[1])
        assert script.get("operations")["operations"][0]["user_name"] == "Bo"
        cookie = guest.acting_as(guest.http.cookies["middle_auth_token"])
        assert guest.http.post(server.url + "/auth/logout").ok and cookie.send("GET", ME).status_code == 401
        browser.post(server.url + "/auth/people", {"user": script.user, "suspended": "true"})
        assert "suspended" in server.acting_as(script.token).send("GET", "operations").text
        assert "suspended" in site.refusal("token", "--user", "bo", "--role", "edit")
    with site.serve_to_nobody() as server:
        assert "first_admin_link" not in server.greeting


def test_an_invited_person_logs_in_again_without_an_admin_or_a_provider(site):
    with site.serve_to_nobody() as admin:

        def accept_and_return(browser, link, **form):
            page = browser.http.get(link).text
            assert "name=login value=token" in page and "value=provider" not in page
            assert browser.http.post(link, {"login": "provider"}).status_code == 404
            assert browser.http.post(link, {"login": "magic"}).status_code == 400
            welcome = browser.http.post(link, {"login": "token", **form})
            assert welcome.headers["Cache-Control"] == "no-store"
            token, account = re.search("<code>(.*?)</code>", welcome.text)[1], browser.get(ME)
            browser.http.post(admin.url + "/auth/logout")
            assert browser.send("GET", ME).status_code == 401
            browser.http.post(admin.url + "/auth/login", {"token": token})
            assert browser.get(ME) == account
            return account["name"]

        assert accept_and_return(admin, admin.greeting["first_admin_link"], name="Zoë") == "Zoë"
        link = admin.post("/auth/api/v1/invitations", {"name": "Bo"})["link"]
        assert accept_and_return(admin.acting_as(None), link) == "Bo"


def test_a_person_is_led_through_the_login_and_never_elsewhere(server):
    browser = requests.Session()
    browser.headers["Accept"] = "text/html"
    page = browser.get(server.url + "/auth/api/v1/create_token")
    action = re.search("action='(.*?)'", page.text)[1]
    assert browser.post(action, {"token": "f" * 32}).status_code == 401
    assert (
        browser.post(action, {"token": server.token}, headers={"Origin": "https://evil.example"}).status_code
        == 403
    )
    assert "Your tokens" in browser.post(action, {"token": server.token}).text
    for target in ("https://evil.example", "//evil.example", "@evil.example", "/\r\nSet-Cookie: a=b"):
        reply = requests.post(
            server.url + "/auth/login",
            {"token": server.token},
            params={"redirect": target},
            allow_redirects=False,
        )
        assert reply.headers["Location"].startswith(server.url + "/") and "a" not in reply.cookies
    browser.cookies.clear()
    reply = browser.get(f"{server.url}{ME}?int64_as_str=1&middle_auth_token={server.token}")
    assert (reply.url, reply.json()["name"]) == (f"{server.url}{ME}?int64_as_str=1", "Ada")


def test_a_provider_vouches_for_users_and_its_lies_are_caught(tmp_path):
    site = Site(tmp_path, CHUNKEDGRAPH_OIDC_SECRET=SECRET)
    with (
        Provider() as provider,
        site.serve("--oidc-issuer", provider.url, "--oidc-client-id", CLIENT, authenticates=True) as server,
    ):

        def log_in(**claims):
            provider.claims = claims
            return requests.Session().get(f"{server.url}/auth/oidc/start", params={"redirect": ME})

        assert "/auth/oidc/start" in requests.get(server.url + "/auth/login").text
        namesake = log_in(sub="1", name="Ada").json()
        assert (namesake["name"], namesake["roles"]) == ("Ada 2", {}) and log_in(sub="1").json() == namesake
        invitation = {"name": "Cy", "email": "typo@example.org", "roles": {"*": "edit"}}
        invited = {**server.post("/auth/api/v1/invitations", invitation)["user"], "email": ""}
        server.post(f"/auth/api/v1/user/{invited['id']}", {"email": "Cy@example.org"})
        assert log_in(sub="5", email="typo@example.org", email_verified=True).json()["roles"] == {}
        assert log_in(sub="2", email="cy@example.org", email_verified=False).json()["roles"] == {}
        assert log_in(sub="3", email="cy@example.org", email_verified=True).json() == invited
        assert log_in(sub="4", email="cy@example.org", email_verified=True).json()["roles"] == {}

        for lie in ({"aud": "another"}, {"iss": "https://other.example"}, {"exp": 1}, {"nonce": "old"}):
            assert log_in(sub="3", **lie).status_code == 401, lie
        assert log_in().status_code == 401
        # A browser that is led to finish someone else's login must not end up in that person's account.
        theirs, mine = (
            requests.get(f"{server.url}/auth/oidc/start", allow_redirects=False) for _ in range(2)
        )
        provider.claims = {"sub": "3"}
        back = requests.get(theirs.headers["Location"], allow_redirects=False).headers["Location"]
        assert requests.get(back).status_code == requests.get(back, cookies=mine.cookies).status_code == 401
        for provider.signer in ((new_key(), "RS256"), (SECRET * 8, "HS256"), (None, "none")):
            assert log_in(sub="3").status_code == 401


def test_stock_clients_work_over_tls_on_a_private_table(site, demo, tmp_path, monkeypatch):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    labels = np.arange(1, 3, dtype=np.uint8).repeat(16**3 // 2).reshape(16, 16, 16)
    np.save(tmp_path / "labels.npy", labels)
    site.run(
        "ingest",
        "--name",
        "demo",
        "--voxel-size",
        "8,8,8",
        "--labels",
        tmp_path / "labels.npy",
        "--image",
        tmp_path / "labels.npy",
    )
    options = ("--tls-cert", certificate, "--tls-key", key, "--viewer", "https://viewer.example/ng")
    with (
        site.serve(*options, authenticates=True) as server,
        socket.create_connection(("127.0.0.1", int(server.url.split(":")[-1]))),
    ):
        assert (
            server.url.startswith("https://")
            and requests.get(server.url + "/image/demo/info").status_code == 401
        )
        client = CAVEclient(
            "demo", server_address=server.url, auth_token=server.token, write_server_cache=False
        )
        volume = client.info.segmentation_cloudvolume(progress=False)
        root = client.chunkedgraph.get_root_id(volume[1, 1, 1].item())
        assert len(volume.mesh.get(root)[root].faces) > 0
        assert (
            CloudVolume(server.get("/")["tables"]["demo"], secrets=server.token, progress=False)[1, 1, 1]
            == volume[1, 1, 1]
        )
        client.auth.save_token(server.token, overwrite=True)
        assert np.array_equal(client.info.image_cloudvolume(progress=False)[:, :, :][..., 0].T, labels)
        assert (
            client.auth.get_user_information([server.user])[0]["name"] == "Ada"
            and len(client.auth.get_tokens()) == 1
        )

        state = {"layers": [{"segments": [str(root)]}], "title": "ü</script>"}
        id = client.state.upload_state_json(state)
        assert client.state.get_state_json(id) == state
        assert client.state.upload_state_json({}, state_id=id) == id and client.state.get_state_json(id) == {}
        other = server.acting_as(site.token("other", "view"))
        assert other.send("POST", f"/nglstate/api/v1/post/{id}", state).status_code == 400

        login = requests.post(server.url + "/auth/login", {"token": server.token}, allow_redirects=False)
        assert login.headers["Set-Cookie"].endswith("; Secure")
        popup = requests.get(
            requests.get(server.url + "/auth_info").json()["login_url"] + "/api/v1/authorize",
            cookies=login.cookies,
        )
        handed = dict(re.findall("data-(\\w+)='(.*?)'", popup.text))
        assert (handed["server"], handed["viewers"]) == (server.url, f"{server.url} https://viewer.example")
        viewer = server.acting_as(handed["token"])
        assert viewer.leaves(root) and viewer.send("POST", "fork").status_code == 403
        assert viewer.send("POST", "/auth/api/v1/create_token").status_code == 400


def test_token_prints_only_a_token_and_a_backup_keeps_accounts(server, site, demo, tmp_path):
    command = [part for part in site.command if part != "--json"] + [
        "token",
        "--user",
        "Bo",
        "--role",
        "edit",
    ]
    printed = subprocess.run(command, env=site.environment, check=True, capture_output=True, text=True)
    assert re.fullmatch("[0-9a-f]{32}\n", printed.stdout + printed.stderr)
    server.acting_as(printed.stdout.strip()).post("merge", demo.merge(demo.false_splits[0]))
    site.run("backup", "demo", tmp_path / "backup")
    empty, inhabited = Site(tmp_path / "empty"), Site(tmp_path / "inhabited")
    inhabited.token("Resident", "admin")
    for target, status in [(empty, 200), (inhabited, 401)]:
        target.run("restore", tmp_path / "backup")
        with target.serve(authenticates=True) as restored:
            assert restored.get("operations")["operations"][0]["user_name"] == "Bo"
            assert restored.acting_as(printed.stdout.strip()).send("GET", "operations").status_code == status
