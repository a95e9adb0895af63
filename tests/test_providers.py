"""Tests logins through providers of each shape, and how they are linked to invitations and accounts."""

import re

import pytest
import requests
from harness import Site
from provider import CLIENT, SECRET, Provider

ME, LINK = "/auth/api/v1/user/me", "/auth/account/link"
EMAIL = "ben@example.org"


@pytest.fixture
def provider():
    with Provider() as provider:
        yield provider


@pytest.fixture
def issuer_path():
    return ""


@pytest.fixture
def server(tmp_path, provider, issuer_path):
    options = ("--oidc-issuer", provider.url + issuer_path, "--oidc-client-id", CLIENT)
    with Site(tmp_path, CHUNKEDGRAPH_OIDC_SECRET=SECRET).serve(*options, authenticates=True) as server:
        yield server


@pytest.fixture
def log_in(server, provider):
    """Logs a new browser in through the provider, and returns the reply that shows its account."""

    def log_in(**claims):
        provider.claims = claims
        return requests.Session().get(f"{server.url}/auth/oidc/start", params={"redirect": ME})

    return log_in


def invite(server, name="Ben", **more):
    made = server.post("/auth/api/v1/invitations", {"name": name, "roles": {"*": "edit"}, **more})
    return made["user"]["id"], made["link"]


def browser_with(server, token):
    browser = server.acting_as(None)
    assert browser.http.post(server.url + "/auth/login", {"token": token}).ok
    return browser


@pytest.mark.parametrize(
    ("claims", "settings"),
    [
        pytest.param({"name": "Ben", "email": EMAIL}, {}, id="Entra and Globus"),
        pytest.param({"given_name": "Ben"}, {"scopes_supported": ["openid"]}, id="ORCID"),
        pytest.param({}, {}, id="no claims"),
    ],
)
def test_an_invitation_links_a_login_that_has_no_verified_email(server, provider, log_in, claims, settings):
    (ben, link), browser = invite(server, email=EMAIL), server.acting_as(None)
    provider.claims, provider.settings = {"sub": "b", **claims}, settings
    assert "name=login value=provider" in browser.http.get(link).text
    assert browser.http.post(link, {"login": "provider"}).ok and browser.get(ME)["id"] == ben
    assert browser.http.post(server.url + "/auth/logout").ok
    assert log_in(sub="b", **claims).json()["id"] == ben
    assert requests.post(link, {"login": "provider"}).status_code == 404
    assert [user["name"] for user in server.get("/auth/api/v1/users")] == ["Ada", "Ben"]
    assert log_in(sub="other", email=EMAIL, email_verified=True).json()["roles"] == {}


@pytest.mark.parametrize(
    ("claims", "info", "is_matched"),
    [
        ({"email": EMAIL, "xms_edov": True}, None, True),
        ({"email": EMAIL, "xms_edov": False}, None, False),
        ({"email": EMAIL, "email_verified": "true"}, None, True),
        ({"email": EMAIL, "email_verified": "false"}, None, False),
        ({}, {"email": EMAIL, "email_verified": True}, True),
        ({"email": EMAIL}, {"email": "other@example.org", "email_verified": True}, False),
    ],
)
def test_only_a_verified_email_finds_a_prepared_account(server, provider, log_in, claims, info, is_matched):
    ben, _ = invite(server, email=EMAIL)
    if info:
        provider.offer_user_info({"sub": "b", **info})
    assert (log_in(sub="b", **claims).json()["id"] == ben) == is_matched


def test_a_newcomer_is_named_from_the_token_or_from_user_info(provider, log_in):
    assert log_in(sub="1", given_name="Cy", family_name="Young").json()["name"] == "Cy Young"
    provider.offer_user_info({"sub": "2", "name": "Di"})
    assert log_in(sub="2", preferred_username="d2").json()["name"] == "Di"
    assert log_in(sub="3").status_code == 401

    provider.offer_user_info({"error": "temporarily_unavailable"}, 503)
    assert log_in(sub="3").status_code == 502
    assert log_in(sub="2").json()["name"] == "Di"
    assert log_in(sub="4", name="Flo").json()["name"] == "Flo"


@pytest.mark.parametrize("issuer_path", ["/common/v2.0", "/organizations/v2.0"])
def test_each_entra_tenant_is_an_issuer_of_its_own(server, provider, log_in):
    template = provider.settings["issuer"] = provider.key_fields["issuer"] = provider.url + "/{tenantid}/v2.0"
    ben, _ = invite(server, email=EMAIL)

    def of(tenant):
        return {"tid": tenant, "iss": template.format(tenantid=tenant)}

    first, second = (log_in(sub="1", **of(tenant)).json()["id"] for tenant in "ab")
    assert first != second and log_in(sub="1", **of("a")).json()["id"] == first
    assert log_in(sub="2", email=EMAIL, email_verified=True, **of("a")).json()["id"] != ben
    assert log_in(sub="3", email=EMAIL, xms_edov=True, **of("a")).json()["id"] == ben
    for lie in ({**of("a"), "tid": "b"}, {"iss": of("a")["iss"]}, {"iss": template}):
        assert log_in(sub="1", **lie).status_code == 401, lie
    provider.key_fields["issuer"] = of("b")["iss"]
    assert log_in(sub="1", **of("a")).status_code == 401
    provider.settings["issuer"] = provider.url + "/elsewhere/{tenantid}"
    assert "calls itself" in log_in(sub="1", **of("a")).text


def test_a_login_moves_only_from_an_account_that_has_nothing(server, provider, log_in):
    (ben, link), (cy, other_link) = invite(server), invite(server, "Cy")
    assert log_in(sub="b", name="Ben").json()["name"] == "Ben 2"
    assert requests.post(link, {"login": "provider"}).ok and log_in(sub="b").json()["id"] == ben

    server.post(f"/auth/api/v1/user/{ben}", {"roles": {"*": None}})
    promoted, suspended = (log_in(sub=sub).json()["id"] for sub in "ps")
    server.post(f"/auth/api/v1/user/{promoted}", {"roles": {"*": "view"}})
    server.post(f"/auth/api/v1/user/{suspended}", {"suspended": True})
    for sub in "bps":
        provider.claims = {"sub": sub}
        refusal = requests.post(other_link, {"login": "provider"})
        assert refusal.status_code == 400 and "already belongs to the user" in refusal.text
    provider.claims = {"sub": "c"}
    assert requests.post(other_link, {"login": "provider"}).ok and log_in(sub="c").json()["id"] == cy


def test_only_a_full_session_links_a_login_to_its_account(server, provider, log_in):
    browser, provider.claims = browser_with(server, server.token), {"sub": "a"}
    handed = re.search("data-token='(.*?)'", browser.send("GET", "/auth/api/v1/authorize").text)[1]
    limited = [
        browser_with(server, server.post("/auth/api/v1/create_token", limit))
        for limit in ({"role": "edit"}, {"table": "demo"}, {"seconds": 9999})
    ]
    for caller in (server, server.acting_as(handed), *limited):
        assert LINK not in caller.send("GET", "/auth/account").text
        assert caller.send("POST", LINK).status_code == 403
    assert browser.send("POST", LINK, headers={"Origin": "https://other.example"}).status_code == 403

    begun = browser.http.post(server.url + LINK, allow_redirects=False)
    browser.http.post(server.url + "/auth/logout")
    assert browser.http.get(begun.headers["Location"]).status_code == 400

    browser, ada = browser_with(server, server.token), server.user
    assert LINK in browser.send("GET", "/auth/account").text
    assert "From now on" in browser.send("POST", LINK).text and log_in(sub="a").json()["id"] == ada
    server.ask("DELETE", f"/auth/api/v1/user/{ada}/credentials")
    assert log_in(sub="a").json()["id"] != ada


def test_a_failure_of_the_provider_is_explained_and_spares_the_invitation(server, provider):
    (_, link), provider.claims = invite(server), {"sub": "b"}
    expired = {"error": "invalid_client", "error_description": "The secret has expired."}
    denied = {"error": "access_denied", "error_description": "Ask your admin."}
    for provider.replies, status, text in [
        ({"/token": (401, expired)}, 502, "invalid_client: The secret has expired."),
        ({"/authorize": (302, denied)}, 401, "access_denied: Ask your admin."),
        ({"/keys": (200, {"keys": [], "padding": "x" * 2**21})}, 502, "more than 1048576 bytes"),
    ]:
        reply = requests.post(link, {"login": "provider"})
        assert reply.status_code == status and text in reply.text
    provider.replies = {}
    assert requests.post(link, {"login": "provider"}).ok
