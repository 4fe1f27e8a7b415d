"""How to reach Kafka, and what the topics are called there."""

import re
import ssl
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from replanner.errors import InputError
from replanner.kafka.tls import tls_context
from replanner.messages.topics import Topics

SaslMechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"]

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(\d{1,5}))?")
_PREFIX = re.compile(r"[A-Za-z0-9._-]{0,200}")
_TOKEN_URL = re.compile(r"https?://(?:[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(?::[0-9]{1,5})?(?:[/?][!-~]*)?")
_MSK_HOST = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com\b")
_EXTENSION = re.compile(r"(?!auth=)([A-Za-z]+)=([ -~]+)")


@dataclass(frozen=True)
class Connection:
    broker: str
    """HOST:PORT, or several with commas between them."""
    topic_prefix: str = ""
    tls: bool = False
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    sasl_mechanism: SaslMechanism | None = None
    sasl_user: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    oauth_token_url: str | None = None
    oauth_scope: str | None = None
    oauth_extensions: str | None = None
    """KEY=VALUE, or several with commas between them."""
    session_timeout: float = 6.0
    """How long the group waits for a silent worker: by default the least that Kafka allows. In seconds."""
    request_timeout: float = 40.0
    idle_timeout: float = 180.0
    metadata_age: float = 10.0
    oauth_ca: Path | None = None
    aws_region: str | None = None
    separate_orders: bool = False
    """Orders count only on a topic of their own, so that Kafka's ACLs can say who may give them."""

    def __post_init__(self) -> None:
        for address in self._addresses:
            match = _ADDRESS.fullmatch(address)
            if not match or not 0 < int(match[1] or 9092) < 2**16:
                # The text is not repeated: it may be a URL that holds a password.
                raise InputError("--broker: expected HOST:PORT, or several with commas between them")
        if not _PREFIX.fullmatch(self.topic_prefix):
            raise InputError("--topic-prefix: use at most 200 letters, digits, dots, dashes and underscores")
        sasl = (self.sasl_mechanism, self.sasl_user, self.sasl_password)
        if self.sasl_mechanism == "AWS_MSK_IAM":
            self._check_iam()
        elif any(sasl) and not all(sasl):
            raise InputError("--sasl-mechanism, --sasl-user and REPLANNER_SASL_PASSWORD go together")
        if self.tls_key and not self.tls_cert:
            raise InputError("--tls-key needs --tls-cert")
        self._check_oauth()
        if not 2 <= self.session_timeout < self.request_timeout <= 3600:
            raise InputError(
                "--session-timeout must be 2 s or more, and below --request-timeout, 1 h at most"
            )

    def _check_iam(self) -> None:
        if self.sasl_user or self.sasl_password:
            raise InputError("AWS_MSK_IAM takes AWS's own credentials, and no SASL user or password")
        if not self._region:
            raise InputError("AWS_MSK_IAM needs --aws-region, since --broker does not name the region")

    def _check_oauth(self) -> None:
        if self.sasl_mechanism != "OAUTHBEARER":
            if self.oauth_token_url or self.oauth_scope or self.oauth_extensions or self.oauth_ca:
                raise InputError("the --oauth flags need --sasl-mechanism OAUTHBEARER")
        elif not _TOKEN_URL.fullmatch(self.oauth_token_url or ""):
            raise InputError("OAUTHBEARER needs --oauth-token-url: https://HOST/PATH, with no login in it")
        if not all(map(_EXTENSION.fullmatch, self._extensions)):
            raise InputError("--oauth-extensions: expected KEY=VALUE, or several with commas between them")

    @property
    def topics(self) -> Topics:
        return Topics.named(self.topic_prefix)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.topics.inputs, *[self.topics.orders] * self.separate_orders)

    @property
    def orders_topic(self) -> str:
        return self.topics.orders if self.separate_orders else self.topics.crane_reports

    @property
    def group(self) -> str:
        return f"{self.topic_prefix}replanner"

    def client_options(self) -> dict[str, Any]:
        """Keyword arguments for any of aiokafka's clients."""
        transport = "SSL" if self._tls_context else "PLAINTEXT"
        return {
            "bootstrap_servers": self._addresses,
            "client_id": "replanner",
            "security_protocol": f"SASL_{transport}" if self.sasl_mechanism else transport,
            "ssl_context": self._tls_context,
            "sasl_mechanism": "OAUTHBEARER" if self._tokens else self.sasl_mechanism or "PLAIN",
            "sasl_plain_username": self.sasl_user,
            "sasl_plain_password": self.sasl_password,
            "sasl_oauth_token_provider": self._tokens,
            "request_timeout_ms": round(self.request_timeout * 1000),
            "connections_max_idle_ms": round(self.idle_timeout * 1000),
            "metadata_max_age_ms": round(self.metadata_age * 1000),
        }

    @property
    def _extensions(self) -> list[str]:
        return [pair.strip() for pair in self.oauth_extensions.split(",")] if self.oauth_extensions else []

    @property
    def _region(self) -> str:
        return self.aws_region or next(iter(_MSK_HOST.findall(self.broker)), "")

    @cached_property
    def _tokens(self) -> object:
        from replanner.kafka import oauth  # It loads aiokafka, which `--help` need not.

        if self.sasl_mechanism == "AWS_MSK_IAM":
            return oauth.TokenSource(oauth.msk_signature(self._region), {})
        if not (self.oauth_token_url and self.sasl_user and self.sasl_password):
            return None
        login = self.oauth_token_url, self.sasl_user, self.sasl_password
        fetch = oauth.client_credentials(*login, self.oauth_scope, tls_context(self.oauth_ca))
        return oauth.TokenSource(fetch, dict(pair.split("=", 1) for pair in self._extensions))

    @property
    def _addresses(self) -> list[str]:
        return [address.strip() for address in self.broker.split(",")]

    @cached_property
    def _tls_context(self) -> ssl.SSLContext | None:
        wanted = self.tls or self.tls_ca or self.tls_cert or self.sasl_mechanism == "AWS_MSK_IAM"
        return tls_context(self.tls_ca, self.tls_cert, self.tls_key) if wanted else None
