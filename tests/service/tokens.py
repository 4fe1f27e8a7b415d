"""An OAuth server on loopback. It signs tokens that the tests' Kafka accepts."""

import json
import ssl
import threading
import time
from base64 import b64encode, urlsafe_b64encode
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

AUDIENCE = "kafka"
AWS_LOGIN = {
    "AWS_ACCESS_KEY_ID": "TESTKEY",
    "AWS_SECRET_ACCESS_KEY": "test-secret",
    "AWS_EC2_METADATA_DISABLED": "true",  # Without it, the signer may ask the network for credentials.
}


@cache
def _key() -> rsa.RSAPrivateKey:
    return rsa.generate_private_key(65537, 2048)


def _encode(value: bytes | dict) -> str:
    value = json.dumps(value).encode() if isinstance(value, dict) else value
    return urlsafe_b64encode(value).rstrip(b"=").decode()


def key_set() -> str:
    modulus = _encode(_key().public_key().public_numbers().n.to_bytes(256))
    return json.dumps({"keys": [{"kty": "RSA", "kid": "1", "alg": "RS256", "e": "AQAB", "n": modulus}]})


class TokenServer(ThreadingHTTPServer):
    def __init__(
        self,
        client_id: str,
        secret: str,
        life_s: int = 600,
        audience: str = AUDIENCE,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}/token"
        self.away = False
        self.refusal: tuple[int, dict[str, str], bytes] | None = None
        """The status, the headers and the body of every answer."""
        self.client_id, self.secret, self.life_s, self.audience = client_id, secret, life_s, audience
        self.forms: list[dict[str, str]] = []
        self.tokens: list[str] = []

    def __enter__(self) -> "TokenServer":
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def issue(self) -> str:
        now = int(time.time())
        claims = {"sub": self.client_id, "aud": self.audience, "iat": now, "exp": now + self.life_s}
        text = f"{_encode({'alg': 'RS256', 'kid': '1'})}.{_encode(claims)}"
        self.tokens.append(
            f"{text}.{_encode(_key().sign(text.encode(), padding.PKCS1v15(), hashes.SHA256()))}"
        )
        return self.tokens[-1]


class _Handler(BaseHTTPRequestHandler):
    server: TokenServer

    def do_POST(self) -> None:
        server = self.server
        server.forms.append(dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode())))
        if server.away:
            return
        if server.refusal:
            status, headers, body = server.refusal
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)
            return
        login = b64encode(f"{server.client_id}:{server.secret}".encode()).decode()
        known = self.headers["Authorization"] == f"Basic {login}"
        self.send_response(200 if known else 401)
        self.end_headers()
        if known:
            self.wfile.write(
                json.dumps({"access_token": server.issue(), "expires_in": server.life_s}).encode()
            )

    def log_message(self, *_: object) -> None:
        pass
