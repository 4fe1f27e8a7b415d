"""The schemas of Avro messages, from a Confluent-compatible Schema Registry."""

import ssl
from base64 import b64encode
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from aiohttp import ClientConnectorCertificateError, ClientError, ClientSession, ClientTimeout
from pydantic import BaseModel, Field, RootModel, ValidationError
from yarl import URL

from replanner.errors import InputError
from replanner.kafka.pauses import retry_after_s
from replanner.kafka.tls import tls_context
from replanner.messages.dead_letters import Refusal
from replanner.messages.reader.avro import AvroSchema
from replanner.messages.reader.wire import SchemaId

_TIMEOUT = ClientTimeout(total=5)
_IDS = range(1, 2**31)
# The registry's own codes, which a proxy in front of it does not give.
_NO_SUCH_THING = range(40400, 40500)
_NOT_PERMITTED = range(40300, 40400)
_MAY_MEAN_UNKNOWN = (400, 403, 404, 422)
_COME_BACK_LATER = (429, 503)
_REDPANDA_FORBIDS = b"missing required ACLs"


class RegistryAway(Exception):
    """The registry has given no answer on a schema, so the message is not to blame."""

    def __init__(self, cause: str, retry_after: str | None = None) -> None:
        super().__init__(cause)
        self.pause_s = retry_after_s(retry_after)


class UnknownSchema(Refusal):
    """It is not in the registry now, but it may be later."""

    def __init__(self, why: str) -> None:
        super().__init__("not_json", f"the message is not JSON, and the schema registry {why}")


class _Reference(BaseModel, frozen=True):
    subject: str
    version: int


class _Registered(BaseModel):
    text: str = Field(alias="schema")
    kind: str | None = Field(default=None, alias="schemaType")
    references: list[_Reference] | None = None


class _Fault(BaseModel):
    error_code: int


class _Subjects(RootModel[list[str]]):
    pass


class Registry:
    def __init__(self, url: URL, user: str | None, password: str | None, tls: ssl.SSLContext) -> None:
        self._url = str(url.with_user(None)).rstrip("/")
        self._tls = tls
        self._headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        login = (user, password) if user else (url.user, url.password)
        if login[0]:
            secret = f"{login[0]}:{login[1] or ''}".encode(errors="surrogateescape")
            self._headers["Authorization"] = f"Basic {b64encode(secret).decode()}"
        self._settled: dict[SchemaId, AvroSchema | Refusal] = {}

    def settled(self, schema_id: SchemaId) -> AvroSchema | Refusal | None:
        """An id's schema never changes, so one that we can use and one that we cannot are both kept."""
        if isinstance(schema_id, int) and schema_id not in _IDS:
            return Refusal("not_json", "the message is not JSON, nor does it begin with a schema's id")
        return self._settled.get(schema_id)

    async def schema(self, schema_id: SchemaId) -> AvroSchema:
        """Raises `Refusal` or `RegistryAway`."""
        if (found := self.settled(schema_id)) is None:
            async with ClientSession(headers=self._headers, timeout=_TIMEOUT) as session:
                try:
                    found = await self._fetch(session, schema_id)
                except UnknownSchema:
                    raise
                except Refusal as refusal:
                    found = refusal
            self._settled[schema_id] = found
        if isinstance(found, Refusal):
            raise found.with_traceback(None)
        return found

    async def _fetch(self, session: ClientSession, schema_id: SchemaId) -> AvroSchema:
        path = f"schemas/{'ids' if isinstance(schema_id, int) else 'guids'}/{schema_id}"
        found = await self._get(session, path)
        if found.kind not in (None, "AVRO"):
            fault = "not valid JSON" if found.kind == "JSON" else f"{found.kind:.20}. Send JSON or Avro"
            raise Refusal("not_json", f"the message, of schema {schema_id}, is {fault}")
        return AvroSchema(found.text, await self._referred_to(session, found, set()))

    async def _referred_to(self, session: ClientSession, by: _Registered, seen: set[_Reference]) -> list[str]:
        texts = []
        for reference in by.references or ():
            if reference not in seen:
                seen.add(reference)
                path = f"subjects/{quote(reference.subject, safe='')}/versions/{reference.version}"
                found = await self._get(session, f"{path}?deleted=true")
                texts += [*await self._referred_to(session, found, seen), found.text]
        return texts

    async def _get(self, session: ClientSession, path: str) -> _Registered:
        status, body = await self._ask(session, path)
        if status == 200 and (found := _as(_Registered, body)):
            return found
        code = fault.error_code if (fault := _as(_Fault, body)) else None
        if status == 404 and code in _NO_SUCH_THING:
            raise UnknownSchema(f"has no {path}")
        in_doubt = path.startswith("schemas/") and status in _MAY_MEAN_UNKNOWN and code not in _NOT_PERMITTED
        if in_doubt and await self._serves_us(session, body):
            raise UnknownSchema(f"has no {path}, or does not let this worker read it (HTTP {status})")
        if status == 401:
            raise RegistryAway("the schema registry refuses our user and password (HTTP 401)")
        if status == 403:
            raise RegistryAway(
                "the schema registry refuses our user, or gives it no right to read (HTTP 403)"
            )
        raise RegistryAway(f"the schema registry answers with HTTP {status} and no schema")

    async def _serves_us(self, session: ClientSession, refusal: bytes) -> bool:
        """Whether the address and the login are good, so that a refusal was about one id.

        Redpanda with ACLs answers 403 for an id that does not exist, and lists only the subjects we may see.
        """
        status, body = await self._ask(session, "subjects")
        if status == 200 and (subjects := _as(_Subjects, body)):
            return bool(subjects.root)
        return status in _MAY_MEAN_UNKNOWN and _REDPANDA_FORBIDS in refusal  # A gateway may hide the list.

    async def _ask(self, session: ClientSession, path: str) -> tuple[int, bytes]:
        try:
            async with session.get(URL(f"{self._url}/{path}", encoded=True), ssl=self._tls) as response:
                if response.status in _COME_BACK_LATER:
                    cause = f"the schema registry answers with HTTP {response.status} and no schema"
                    raise RegistryAway(cause, response.headers.get("Retry-After"))
                return response.status, await response.read()
        except ClientConnectorCertificateError as error:
            cause = getattr(error.certificate_error, "verify_message", "")
            raise RegistryAway(
                f"the schema registry's certificate is not trusted ({cause}): see --schema-registry-ca"
            ) from None
        except (ClientError, TimeoutError, ssl.SSLError) as error:
            # A server that wants a certificate may just hang up.
            hung_up = self._url.startswith("https") and not isinstance(error, TimeoutError)
            hint = ". If it wants a client certificate, see --schema-registry-cert" if hung_up else ""
            raise RegistryAway(
                f"the schema registry does not answer ({type(error).__name__}){hint}"
            ) from None


_Model = TypeVar("_Model", bound=BaseModel)


def _as(model: type[_Model], body: bytes) -> _Model | None:
    try:
        return model.model_validate_json(body)
    except ValidationError:
        return None


@cache
def registry_at(
    address: str,
    user: str | None,
    password: str | None,
    ca: Path | None = None,
    cert: Path | None = None,
    key: Path | None = None,
) -> Registry:
    """One for the process, so that a rebalance during an outage does not cost the schemas that it has."""
    url = URL()
    with suppress(ValueError):
        if (parsed := URL(address.strip())).host and parsed.port:  # It may parse these only now.
            url = parsed
    if url.scheme not in ("http", "https") or not url.host or "," in url.host or url.query_string:
        # The text is not repeated, as it may hold a password.
        raise InputError("--schema-registry: expected one URL, like https://registry.example:8081")
    if url.scheme == "http" and (ca or cert):
        raise InputError("--schema-registry-ca and --schema-registry-cert need an https:// URL")
    return Registry(url.with_fragment(None), user, password, tls_context(ca, cert, key))
