"""A Schema Registry on loopback, with as much of Confluent's REST API as serializers and readers use."""

import json
import re
import ssl
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread
from urllib.parse import unquote, urlsplit
from uuid import UUID

USER, PASSWORD = "yard", "p@ss-w0rd/1"
HANG, HANG_UP = -1, 0
NO_SUCH_ID = 404, {"error_code": 40403, "message": "Schema not found"}
REDPANDA_WITH_ACLS = 403, {"error_code": 403, "message": "Forbidden (missing required ACLs)"}


class LoopbackRegistry(ThreadingHTTPServer):
    def __init__(self, tls: ssl.SSLContext | None = None) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}"
        self.unknown_id: tuple[int, dict] = NO_SUCH_ID
        """The answer for an id that it does not have."""
        self.schemas: list[dict] = []
        self.reads = 0
        self.hanging: list[Event] = []
        """Each question that was left unanswered. It is set once the client has given up."""
        self.outage: int | None = None
        """The status of every answer, or `HANG` or `HANG_UP`."""

    def __enter__(self) -> "LoopbackRegistry":
        Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def register(self, subject: str, schema: dict) -> dict:
        number = len(self.schemas) + 1
        version = 1 + sum(known["subject"] == subject for known in self.schemas)
        own = {"id": number, "guid": str(UUID(int=number)), "subject": subject, "version": version}
        self.schemas.append(schema | own)
        return self.schemas[-1]

    def answer(self, path: str, posted: dict | None) -> tuple[int, dict | list]:
        if posted and (subject := re.fullmatch("/subjects/([^/]+)/versions", path)):
            return 200, self.register(unquote(subject[1]), posted)
        if path == "/subjects":
            return 200, sorted({schema["subject"] for schema in self.schemas})
        self.reads += 1
        for schema in self.schemas:
            places = "/schemas/ids/{id}", "/schemas/guids/{guid}", "/subjects/{subject}/versions/{version}"
            if unquote(path) in [place.format_map(schema) for place in places]:
                return 200, schema
        return self.unknown_id if path.startswith("/schemas/") else (404, {"error_code": 404})


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
        if self.server.outage == HANG:
            self.server.hanging.append(hung_up := Event())
            self.rfile.read(1)  # Until the client gives up.
            hung_up.set()
            return
        if self.server.outage == HANG_UP:
            return
        if self.server.outage:
            status, answer = self.server.outage, {"error_code": self.server.outage}
        elif self.headers["Authorization"] != "Basic " + b64encode(f"{USER}:{PASSWORD}".encode()).decode():
            status, answer = 401, {"error_code": 401, "message": "Unauthorized"}
        else:
            status, answer = self.server.answer(urlsplit(self.path).path, json.loads(body or "null"))
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        if status == 429:
            self.send_header("Retry-After", "30")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_POST = do_GET

    def log_message(self, *_: object) -> None:
        pass
