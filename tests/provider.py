"""Runs an OpenID Connect provider on loopback, which checks its client and can be told to lie."""

import base64
import hashlib
import json
import secrets
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

CLIENT, SECRET = "our-client", "s3cret"
ACCESS_TOKEN = "an-access-token"


def new_key():
    return rsa.generate_private_key(65537, 2048)


class Provider(ThreadingHTTPServer):
    """A provider whose answers a test shapes through its attributes.

    `claims` go into the ID token, `settings` into the discovery document, and `key_fields` into the signing key.
    `replies` maps a path to the status and the body that it answers with instead.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.key = f"http://127.0.0.1:{self.server_port}", new_key()
        self.signer, self.claims, self.grants = (self.key, "RS256"), {}, {}
        self.settings, self.key_fields, self.replies = {}, {}, {}
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def offer_user_info(self, claims, status=200):
        self.settings["userinfo_endpoint"] = self.url + "/userinfo"
        self.replies["/userinfo"] = (status, claims)


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, body=None, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        # A client hangs up on a reply that is too long.
        with suppress(ConnectionError):
            self.wfile.write(json.dumps(body).encode())

    def authorize(self, asked):
        provider, back = self.server, {"code": secrets.token_hex()}
        provider.grants[back["code"]] = asked
        scopes = set(asked["scope"].split())
        if "openid" not in scopes or not scopes <= set(provider.settings.get("scopes_supported", scopes)):
            back = {"error": "invalid_scope"}
        back = provider.replies.get("/authorize", (302, back))[1]
        self.answer(302, Location=asked["redirect_uri"] + "?" + urlencode({**back, "state": asked["state"]}))

    def do_GET(self):
        provider, target = self.server, urlsplit(self.path)
        if target.path == "/authorize":
            self.authorize(dict(parse_qsl(target.query)))
        elif target.path == "/userinfo" and self.headers["Authorization"] != f"Bearer {ACCESS_TOKEN}":
            self.answer(401, {"error": "invalid_token"})
        elif target.path in provider.replies:
            self.answer(*provider.replies[target.path])
        elif target.path == "/keys":
            key = jwt.algorithms.RSAAlgorithm.to_jwk(provider.key.public_key(), as_dict=True)
            self.answer(200, {"keys": [{"kty": "unheard-of"}, {**key, "kid": "1", **provider.key_fields}]})
        else:
            paths = {
                "authorization_endpoint": "/authorize",
                "token_endpoint": "/token",
                "jwks_uri": "/keys",
                "issuer": "",
            }
            self.answer(200, {name: provider.url + path for name, path in paths.items()} | provider.settings)

    def do_POST(self):
        provider, form = (
            self.server,
            dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode())),
        )
        if self.path in provider.replies:
            return self.answer(*provider.replies[self.path])
        asked = provider.grants.pop(form["code"], {})
        challenge = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest()).decode()
        client = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        if (asked.get("code_challenge"), asked.get("redirect_uri"), client) != (
            challenge.rstrip("="),
            form["redirect_uri"],
            f"{CLIENT}:{SECRET}",
        ):
            return self.answer(400, {"error": "invalid_grant"})
        claims = {"iss": provider.url, "aud": CLIENT, "exp": int(time.time()) + 300, "nonce": asked["nonce"]}
        token = jwt.encode({**claims, **provider.claims}, *provider.signer, {"kid": "1"})
        return self.answer(200, {"id_token": token, "access_token": ACCESS_TOKEN})
