"""The flags that every command which talks to Kafka shares."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from replanner.kafka.connection import Connection, SaslMechanism

_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


def option(name: str, meaning: str, **more: Any) -> Any:
    """A flag that can also be set in the environment: `--tls-ca` as REPLANNER_TLS_CA."""
    variable = "REPLANNER_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", help=meaning, envvar=variable, **more)


def duration(name: str, meaning: str, **more: Any) -> Any:
    """A flag in seconds, which also takes a unit."""
    return option(name, meaning, parser=read_duration, metavar="DURATION", **more)


def read_duration(text: str | float) -> float:
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([smhd]?)", str(text))
    if not match or not float(match[1]):
        raise typer.BadParameter("expected seconds above 0, or a number with a unit: 90s, 30m, 2h, 7d")
    return float(match[1]) * _SECONDS_IN[match[2]]


def _kafka(name: str, meaning: str, **more: Any) -> Any:
    return option(name, meaning, rich_help_panel="Kafka", **more)


def _timeout(name: str, meaning: str) -> Any:
    return duration(name, meaning, rich_help_panel="Kafka")


def _shared(
    topic_prefix: Annotated[
        str, _kafka("topic-prefix", "Goes before each topic's and the group's name.")
    ] = "",
    separate_orders: Annotated[
        bool, _kafka("separate-orders", "Orders and settings count only on the topic yard.orders.")
    ] = False,
    tls: Annotated[bool, _kafka("tls", "Use TLS. The other TLS flags imply it.")] = False,
    tls_ca: Annotated[
        Path | None, _kafka("tls-ca", "Trust these PEM certificates, not the system's.")
    ] = None,
    tls_cert: Annotated[Path | None, _kafka("tls-cert", "A PEM client certificate.")] = None,
    tls_key: Annotated[Path | None, _kafka("tls-key", "Its key, if that is in another file.")] = None,
    sasl_mechanism: Annotated[
        SaslMechanism | None, _kafka("sasl-mechanism", "Log in with SASL.", case_sensitive=False)
    ] = None,
    sasl_user: Annotated[str | None, _kafka("sasl-user", "The SASL user, or OAuth's client id.")] = None,
    sasl_password: Annotated[
        str | None, _kafka("sasl-password", "Prefer the variable: other users can read a command line.")
    ] = None,
    oauth_token_url: Annotated[
        str | None, _kafka("oauth-token-url", "Where OAUTHBEARER gets its tokens.", metavar="URL")
    ] = None,
    oauth_scope: Annotated[str | None, _kafka("oauth-scope", "The scope to ask for.")] = None,
    oauth_extensions: Annotated[
        str | None, _kafka("oauth-extensions", "Sent with the token.", metavar="KEY=VALUE,...")
    ] = None,
    oauth_ca: Annotated[
        Path | None, _kafka("oauth-ca", "Trust these PEM certificates for the token server.")
    ] = None,
    aws_region: Annotated[
        str | None, _kafka("aws-region", "For AWS_MSK_IAM.", show_default="the one in the broker's name")
    ] = None,
    session_timeout: Annotated[
        float, _timeout("session-timeout", "How long the group waits for a silent worker.")
    ] = Connection.session_timeout,
    request_timeout: Annotated[
        float, _timeout("request-timeout", "How long a broker may take to answer.")
    ] = Connection.request_timeout,
    idle_timeout: Annotated[
        float, _timeout("idle-timeout", "When an unused connection is closed.")
    ] = Connection.idle_timeout,
    metadata_age: Annotated[
        float, _timeout("metadata-age", "How often to look for new partitions and brokers.")
    ] = Connection.metadata_age,
) -> None:
    """Only its signature is used. The names are those of `Connection`'s fields."""


def with_kafka_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shared flags. It receives them together, as its `kafka` parameter."""
    shared = inspect.signature(_shared).parameters
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "kafka"]

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        command(kafka={name: flags.pop(name) for name in shared}, **flags)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


Broker = Annotated[str, _kafka("broker", "Where Kafka is.", metavar="HOST:PORT")]
