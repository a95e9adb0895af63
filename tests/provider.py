"""Runs an OpenID Connect provider on loopback, which checks its client and can be told to lie."""

import base64
import hashlib
import json
import secrets
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

CLIENT, SECRET = "our-client", "s3cret"


def new_key():
    return rsa.generate_private_key(65537, 2048)


class Provider(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.key = f"http://127.0.0.1:{self.server_port}", new_key()
        self.signer, self.claims, self.grants = (self.key, "RS256"), {}, {}
        threading.Thread(target=self.serve_forever, daemon=True).start()


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, body=None, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def do_GET(self):
        provider, target = self.server, urlsplit(self.path)
        if target.path == "/authorize":
            code, asked = secrets.token_hex(), dict(parse_qsl(target.query))
            provider.grants[code] = asked
            self.answer(
                302, Location=asked["redirect_uri"] + "?" + urlencode({"code": code, "state": asked["state"]})
            )
        elif target.path == "/keys":
            key = jwt.algorithms.RSAAlgorithm.to_jwk(provider.key.public_key(), as_dict=True)
            self.answer(200, {"keys": [{"kty": "unheard-of"}, {**key, "kid": "1"}]})
        else:
            paths = {
                "authorization_endpoint": "/authorize",
                "token_endpoint": "/token",
                "jwks_uri": "/keys",
                "issuer": "",
            }
            self.answer(200, {name: provider.url + path for name, path in paths.items()})

    def do_POST(self):
        provider, form = (
            self.server,
            dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode())),
        )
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
        return self.answer(
            200, {"id_token": jwt.encode({**claims, **provider.claims}, *provider.signer, {"kid": "1"})}
        )
