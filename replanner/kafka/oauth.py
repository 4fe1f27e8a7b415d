"""Tokens for SASL OAUTHBEARER: by OAuth's client credentials grant, or signed for Amazon MSK."""

import asyncio
import json
import logging
import re
import ssl
import threading
import time
import weakref
from base64 import b64encode
from collections.abc import Callable, Mapping
from contextlib import suppress
from http.client import HTTPException
from math import inf
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode
from urllib.request import Request, urlopen

from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from replanner.errors import InputError
from replanner.kafka.pauses import retry_after_s

log = logging.getLogger(__name__)

_TIMEOUT_S = 10
_MOST_BYTES = 2**20
_ASSUMED_LIFE_S = 60
_LONGEST_LIFE_S = 24 * 3600
_ASK_AGAIN_S = 1
_WARN_EVERY_S = 60
_MOST_EXPLAINED = 500
_MSK_LIFE_S = 300
"""A signature lasts 15 minutes, but the temporary credentials that made it may end sooner."""

Fetch = Callable[[], tuple[str, float]]
"""Gives a token and its life in seconds, or raises `TokenError`."""


class TokenError(KafkaConnectionError):  # type: ignore[misc]
    """aiokafka takes it for a connection that failed, and tries again."""

    def __init__(self, cause: str, pause_s: float = _ASK_AGAIN_S) -> None:
        super().__init__(cause)
        self.pause_s = pause_s

    def __str__(self) -> str:
        return f"no OAuth token: {self.args[0]}"


class TokenSource(AbstractTokenProvider):  # type: ignore[misc]
    """All connections share one token, whatever their threads.

    The next is fetched in the background after half its life. A broker hangs up when a connection's token
    ends, and by then the token server has had the other half in which to answer.
    """

    def __init__(self, fetch: Fetch, extensions: Mapping[str, str]) -> None:
        self._fetch = fetch
        self._extensions = dict(extensions)
        self._lock = threading.Lock()
        self._token = self._fault = ""
        self._ask_at = self._expires_at = 0.0
        self._warned_at = -inf

    async def token(self) -> str:
        if time.monotonic() >= self._expires_at:
            await asyncio.to_thread(self._refresh)
        if time.monotonic() >= self._expires_at:
            raise TokenError(self._fault or "the tokens of --oauth-token-url end at once")
        return self._token

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _refresh(self) -> float:
        """If it is time to. Returns the seconds until it is time again."""
        with self._lock:
            if (now := time.monotonic()) >= self._ask_at:
                try:
                    token, life_s = self._fetch()
                except TokenError as error:
                    if self._token and now > self._warned_at + _WARN_EVERY_S:  # An explanation may be dated.
                        self._warned_at = now
                        log.warning("Cannot renew the OAuth token, and will keep trying: %s", error.args[0])
                    self._fault, self._ask_at = error.args[0], time.monotonic() + error.pause_s
                else:
                    if not self._token:
                        threading.Thread(target=_keep_fresh, args=[weakref.ref(self)], daemon=True).start()
                    self._token, self._fault = token, ""
                    self._ask_at, self._expires_at = now + life_s / 2, now + life_s
            return self._ask_at - time.monotonic()


def _keep_fresh(reference: "weakref.ref[TokenSource]") -> None:
    """For as long as anything else holds the source."""
    while source := reference():
        pause_s = source._refresh()
        del source
        time.sleep(max(pause_s, _ASK_AGAIN_S))


def client_credentials(
    url: str, client_id: str, secret: str, scope: str | None, tls: ssl.SSLContext
) -> Fetch:
    form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
    login = b64encode(f"{quote_plus(client_id)}:{quote_plus(secret)}".encode()).decode()
    request = Request(url, urlencode(form).encode(), {"Accept": "application/json"})
    request.add_unredirected_header("Authorization", f"Basic {login}")

    def fetch() -> tuple[str, float]:
        try:
            with urlopen(request, timeout=_TIMEOUT_S, context=tls) as response:
                answer = json.loads(response.read(_MOST_BYTES))
            token, life_s = answer["access_token"], float(answer.get("expires_in") or _ASSUMED_LIFE_S)
            if re.fullmatch(r"[!-~]+", token) and life_s > 0:
                return token, min(life_s, _LONGEST_LIFE_S)
        except HTTPError as error:
            cause = f"--oauth-token-url answers {error.code} {error.reason}"
            if words := _explanation(error, secrets=(login, secret, quote_plus(secret))):
                cause += f" ({words})"
            raise TokenError(cause, retry_after_s(error.headers["Retry-After"])) from None
        except (OSError, HTTPException) as error:
            raise TokenError(f"cannot reach --oauth-token-url: {getattr(error, 'reason', error)}") from None
        except (KeyError, RecursionError, TypeError, ValueError):
            pass
        raise TokenError("--oauth-token-url answers without a usable access_token")

    return fetch


def _explanation(refusal: HTTPError, secrets: tuple[str, ...]) -> str:
    """RFC 6749's fields, or else the body, on one line. A server may quote what it was sent."""
    text = ""
    with suppress(OSError, HTTPException, RecursionError, TypeError, ValueError):
        text = refusal.read(_MOST_BYTES).decode(errors="replace")
        answer = json.loads(text)
        text = ": ".join(str(answer[key]) for key in ("error", "error_description") if key in answer) or text
    for secret in secrets:
        text = text.replace(secret, "...")
    return "".join(filter(str.isprintable, " ".join(text.split())[:_MOST_EXPLAINED]))


def msk_signature(region: str) -> Fetch:
    """AWS's own signer finds the credentials: in the environment, a profile, or the pod's or node's role."""
    try:
        from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token
    except ImportError:
        raise InputError("AWS_MSK_IAM needs the msk extra: pip install '.[msk]'") from None

    def fetch() -> tuple[str, float]:
        try:
            return generate_auth_token(region)[0], _MSK_LIFE_S
        except AttributeError:  # So the signer fails when it has found none.
            raise TokenError("AWS's signer finds no credentials") from None
        except Exception as error:  # Each source of credentials has errors of its own.
            raise TokenError(f"AWS's signer fails: {error}") from None

    return fetch
