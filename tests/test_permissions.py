"""Tests who may use which route, and which tokens are accepted."""

import base64
import hashlib
import hmac
import json
import re
import subprocess
import time

import pytest
import requests
from cloudvolume import CloudVolume
from harness import eventually
from openapi_spec_validator import validate

MEMBERS = {"viewer", "editor", "admin", "outsider"}
READERS = MEMBERS - {"outsider"}
ALLOWED = {
    "anyone": MEMBERS | {"nobody", "suspended"},
    "user": MEMBERS,
    "member": MEMBERS,
    "describe": READERS,
    "view_node": READERS,
    "view": READERS,
    "edit": {"editor", "admin"},
    "admin": {"admin"},
    "any_admin": {"admin"},
    "site_admin": set(),
}
# These lists repeat what the routes declare, so that a mistake in a route's own declaration fails a test.
OPEN = r"/|/(healthz|readyz|metrics|docs|openapi.json|auth_info|app|viewer|assets/.*|auth/api/v1/session)|[^{]*/(versions?|datastacks|table_mapping|attribute_metadata)|/schema/.*|/auth/(login|logout|invitation/.*|oidc/.*)"
EDITS = {
    "merge",
    "split",
    "batch",
    "undo",
    "redo",
    "remeshing",
    "decisions",
    "labels",
    "{label}",
    "table",
    "{name}",
    "annotations",
}
ADMINS = {
    "merge_admin",
    "rollback_user",
    "visibility",
    "publish",
    "unpublish",
    "fork",
    "releases",
    "schedule",
    "{version}",
    "{table}",
}


@pytest.fixture
def authenticates():
    return True


@pytest.fixture
def people(server, site):
    site.run("fork", "demo", "--name", "other")
    roles = {"viewer": "view", "editor": "edit", "admin": "admin", "suspended": "admin", "outsider": "edit"}
    people = {
        name: server.acting_as(site.token(name, role, "--table", "other" if name == "outsider" else "demo"))
        for name, role in roles.items()
    }
    server.post(f"/auth/api/v1/user/{people['suspended'].user}", {"suspended": True})
    return {**people, "nobody": server.acting_as(None)}


def routes(server):
    paths = server.get("/openapi.json")["paths"]
    return [(method.upper(), path, about) for path in paths for method, about in paths[path].items()]


def statuses(server, people, node):
    """Yields each route with the people whom it lets in. No request has a valid body, so none edits."""
    mesh_set = server.get("/segmentation/table/demo/info")["mesh"].removeprefix("meshes-")
    signatures = {}
    for name, person in people.items():
        info = person.send(
            "GET", "/segmentation/table/" + ("other" if name == "outsider" else "demo") + "/info"
        )
        found = re.search("/pass/([^/]+)", info.text)
        signatures[name] = found[1] if found else "none"
    for method, path, about in routes(server):
        admitted = set()
        for name, person in people.items():
            values = {"table": "demo", "id": node, "set": mesh_set, "pass": signatures[name]}
            url = server.url + re.sub(
                r"{(\w+)}", lambda part, values=values: str(values.get(part[1], 1)), path
            )
            with person.http.request(method, url, data="?", stream=True, allow_redirects=False) as reply:
                assert reply.status_code < 500, (method, path, name, reply.text)
                is_refused = reply.status_code in (401, 403) and "json" in reply.headers["Content-Type"]
                if not (is_refused and "error" in reply.json()):
                    admitted.add(name)
                elif "{pass}" not in path:
                    assert reply.status_code == (401 if name == "nobody" else 403), (path, name)
        yield method, path, about["x-permission"], admitted


def test_every_route_admits_exactly_those_that_it_declares(server, people, demo):
    walked = list(statuses(server, people, server.root(demo.false_merges[0][0])))
    assert len(walked) > 100
    for method, path, permission, admitted in walked:
        assert admitted == ALLOWED[permission], (method, path)
        assert (permission == "anyone") == bool(re.fullmatch(OPEN, path)), path
        writes = method != "GET" and "{table}" in path
        assert (permission == "edit") == (writes and path.split("/")[-1] in EDITS), path
        assert (permission == "admin") == (writes and path.split("/")[-1] in ADMINS), path
    assert people["nobody"].get("/")["tables"] == {}
    assert people["outsider"].get("/info/api/v2/datastacks") == ["other"]
    assert people["outsider"].on("absent").send("GET", "oldest_timestamp").status_code == 403
    validate(server.get("/openapi.json"))


def test_a_table_can_be_public_or_only_its_published_neurons(server, people, demo):
    strangers, (a, b) = {name: people[name] for name in ("nobody", "outsider")}, demo.false_splits[0]
    shown, hidden = server.roots([a, b])

    def open_to_all(node):
        return {
            kind
            for _, path, kind, who in statuses(server, strangers, node)
            if "nobody" in who and "{pass}" not in path
        }

    server.post("publish", {"root_ids": [shown]})
    assert open_to_all(shown) == {"anyone"}
    server.post("visibility", {"visibility": "published"})
    assert open_to_all(shown) == {"anyone", "describe", "view_node"}
    (merged,) = server.post("merge", demo.merge((a, b)))["new_root_ids"]
    assert open_to_all(hidden) == open_to_all(merged) == {"anyone", "describe"}
    assert people["nobody"].get("published") == {"root_ids": [shown]}
    meshes = CloudVolume(server.source, secrets="0" * 32, progress=False).mesh
    assert len(meshes.get(shown)[shown].faces) == len(server.mesh(shown).faces)
    server.post("unpublish", {"root_ids": [shown]})
    assert open_to_all(shown) == {"anyone", "describe"}

    server.post("visibility", {"visibility": "public"})
    assert open_to_all(merged) == {"anyone", "describe", "view_node", "view"}
    volume = CloudVolume(server.source, secrets="0" * 32, progress=False, agglomerate=True)
    assert volume[tuple(demo.voxel[a].tolist())].item() == merged


def test_refusals_are_those_of_cave(server, people):
    realm = f'Bearer realm="{server.url}/auth/api/v1/authorize"'
    for header, status, error, detail in [
        (None, 401, "no_token", ""),
        ("Bearer " + "f" * 32, 401, "invalid_token", ', error="invalid_token"'),
        ("Basic eDp5", 400, "bad_auth_header", ', error="invalid_request"'),
    ]:
        reply = people["nobody"].send("GET", "oldest_timestamp", headers={"Authorization": header})
        assert (reply.status_code, reply.json()["error"]) == (status, error)
        assert reply.headers["WWW-Authenticate"] == realm + detail
    refusal = people["viewer"].send("POST", "merge").json()
    assert refusal["error"] == "missing_permission"
    assert refusal["data"] == {"required_permission": "edit", "auth_dataset": "demo"}
    token = people["viewer"].token
    assert people["nobody"].get("oldest_timestamp", middle_auth_token=token)
    assert (
        people["nobody"]
        .send("GET", "oldest_timestamp", headers={"Cookie": f"a=é; middle_auth_token={token}"})
        .ok
    )


def encoded(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


@pytest.mark.both_stores
def test_expired_forged_unsigned_and_revoked_tokens_are_refused(server, site):
    def status(token, at=server):
        return at.acting_as(token).send("GET", "oldest_timestamp").status_code

    def session_of(token):
        reply = requests.post(server.url + "/auth/login", {"token": token}, allow_redirects=False)
        return reply.cookies["middle_auth_token"]

    token = server.post("/auth/api/v1/create_token", {"description": "a script"})
    session = session_of(token)
    assert re.fullmatch("[0-9a-f]{32}", token) and status(token) == status(session) == 200
    head, body, signature = session.split(".")
    claims = json.loads(base64.urlsafe_b64decode(body + "=="))
    longer = encoded(json.dumps({**claims, "exp": claims["exp"] + 1}).encode())
    resigned = encoded(hmac.digest(b"", f"{head}.{body}".encode(), hashlib.sha256))
    unsigned = encoded(b'{"alg":"none","typ":"JWT"}')
    data_dir = server.acting_as(token).get("/segmentation/table/demo/info")["data_dir"]
    file_pass = data_dir.split("/")[-3]
    for forged in [
        f"{head}.{longer}.{signature}",
        f"{head}.{body}.{resigned}",
        f"{unsigned}.{body}.",
        f"{head}.{body}.",
        claims["jti"],
        file_pass,
    ]:
        assert status(forged) == 401, forged

    brief = server.post("/auth/api/v1/create_token", {"seconds": 5})
    brief_session = session_of(brief)
    offspring = server.acting_as(brief_session).post("/auth/api/v1/create_token")
    assert status(brief) == status(brief_session) == 200

    with site.serve(authenticates=True) as second:
        assert status(token, second) == status(session, second) == 200 and requests.get(data_dir + "/info").ok
        listed = server.send("GET", "/auth/api/v1/user/token")
        (entry,) = [entry for entry in listed.json() if entry["description"] == "a script"]
        assert token not in listed.text
        server.ask("DELETE", f"/auth/api/v1/user/token/{entry['id']}")
        assert status(token) == status(session) == requests.get(data_dir + "/info").status_code == 401
        eventually(lambda: status(token, second) == status(session, second) == 401)
    eventually(lambda: status(brief) == status(brief_session) == status(offspring) == 401)


def test_a_token_allows_no_more_than_it_was_made_for(server, site):
    weak = server.acting_as(site.token("Ada", "view"))
    assert weak.user == server.user and weak.send("POST", "merge").status_code == 403
    assert weak.send("POST", "/auth/api/v1/create_token", {"role": "edit"}).status_code == 403
    assert weak.acting_as(weak.post("/auth/api/v1/create_token")).send("POST", "merge").status_code == 403
    assert {token["role"] for token in weak.get("/auth/api/v1/user/token")} == {"view"}
    assert server.send("POST", "merge").status_code == 400


def test_the_admin_of_one_table_has_no_power_over_others(server, people):
    admin, outsider = people["admin"], people["outsider"].user
    for path, body, status in [
        (f"user/{outsider}", {"roles": {"other": None}}, 403),
        (f"user/{admin.user}", {"roles": {"*": "admin"}}, 403),
        (f"user/{outsider}", {"suspended": True}, 403),
        (f"user/{outsider}", {"email": "me@example.org"}, 403),
        ("invitations", {"name": "ADA", "roles": {"demo": "view"}}, 409),
        ("invitations", {"name": "New", "affiliation": "x" * 201}, 400),
        ("invitations", {"name": "New", "roles": {"demo": "edit"}}, 200),
        (f"user/{outsider}", {"roles": {"demo": "view"}}, 200),
    ]:
        assert admin.send("POST", "/auth/api/v1/" + path, body).status_code == status, body
    assert all("other" not in user["roles"] for user in admin.get("/auth/api/v1/users"))
    assert server.get(f"/auth/api/v1/user?id={outsider},1,2")[-1]["name"] == "outsider"
    assert (
        server.send("POST", "/auth/api/v1/invitations", {"name": "new", "roles": {"*": "admin"}}).status_code
        == 409
    )
    assert server.send("POST", f"/auth/api/v1/user/{server.user}", {"roles": {"*": None}}).status_code == 400
    links = [server.post(f"/auth/api/v1/user/{outsider}/invitation")["link"] for _ in range(2)]
    assert [requests.get(link).status_code for link in links] == [404, 200]
    server.ask("DELETE", f"/auth/api/v1/user/{outsider}/credentials")
    assert (requests.get(links[1]).status_code, people["outsider"].send("GET", "events").status_code) == (
        404,
        401,
    )


def test_without_authentication_a_foreign_page_cannot_edit(site, demo):
    site.load(demo)
    with site.serve("--viewer", "https://viewer.example/ng/") as server:
        port = server.url.rsplit(":", 1)[1]
        rebound = {"Host": f"evil.example:{port}", "Origin": f"http://evil.example:{port}"}
        writes = [
            (method, path)
            for method, path, about in routes(server)
            if about["x-permission"] in ("edit", "admin")
        ]
        for headers in [
            {"Origin": "https://evil.example"},
            {"Origin": "null"},
            {"Origin": "http://127.0.0.1:1"},
            {"Sec-Fetch-Site": "cross-site"},
            rebound,
            {**rebound, "X-Forwarded-Host": f"127.0.0.1:{port}"},
            {
                "Origin": "https://evil.example",
                "X-Forwarded-Host": "evil.example",
                "X-Forwarded-Proto": "https",
            },
            {"Host": "127.0.0.1.evil.example"},
        ]:
            for method, path in writes:
                reply = server.send(
                    method,
                    path.format(table="demo", label=1, name="x", version=1),
                    demo.merge(demo.false_splits[0]),
                    headers,
                )
                assert (reply.status_code, reply.json()["error"]) == (403, "foreign_origin"), (path, headers)
            assert server.send("POST", "roots", {"node_ids": []}, headers).ok
        assert server.get("operations")["operations"] == []
        for origin, pair in zip([server.url, "https://viewer.example"], demo.false_splits, strict=False):
            assert server.send("POST", "merge", demo.merge(pair), {"Origin": origin}).ok


def test_one_user_is_slowed_and_no_token_is_logged_or_stored(site, demo):
    site.load(demo)
    with site.serve("--rate-limit", 2, authenticates=True, stderr=subprocess.PIPE) as server:
        other = server.acting_as(site.token("other", "view"))
        replies = [server.send("GET", "oldest_timestamp", middle_auth_token=server.token) for _ in range(200)]
        assert all(reply.ok for reply in replies[:20]) and other.get("oldest_timestamp")
        slowed = next(reply for reply in replies if not reply.ok)
        assert slowed.status_code == 429
        time.sleep(int(slowed.headers["Retry-After"]))
        for file in site.folder.glob("tables/*/edges/*"):
            file.write_bytes(b"damaged")
        assert (
            server.send(
                "POST", "merge", demo.merge(demo.false_splits[0]), middle_auth_token=server.token
            ).status_code
            == 500
        )
    log = server.process.stderr.read()
    assert "500" in log and server.token not in log
    assert server.token.encode() not in (site.folder / "store.redb").read_bytes()
