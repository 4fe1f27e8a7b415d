"""Tokens for SASL OAUTHBEARER, by OAuth's client credentials grant."""

import asyncio
import json
import logging
import re
import ssl
import threading
import time
import weakref
from base64 import b64encode
from collections.abc import Mapping
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode
from urllib.request import Request, urlopen

from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

log = logging.getLogger(__name__)

_TIMEOUT_S = 10
_MOST_BYTES = 2**20
_ASSUMED_LIFE_S = 60
_LONGEST_LIFE_S = 24 * 3600
_ASK_AGAIN_S = 1


class TokenError(KafkaConnectionError):  # type: ignore[misc]
    """aiokafka takes it for a connection that failed, and tries again."""

    def __str__(self) -> str:
        return f"no OAuth token: {self.args[0]}"


class TokenSource(AbstractTokenProvider):  # type: ignore[misc]
    """All connections share one token, whatever their threads.

    The next is fetched in the background after half its life. A broker hangs up when a connection's token
    ends, and by then the token server has had the other half in which to answer.
    """

    def __init__(
        self,
        url: str,
        client_id: str,
        secret: str,
        scope: str | None,
        extensions: Mapping[str, str],
        tls: ssl.SSLContext,
    ) -> None:
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        login = b64encode(f"{quote_plus(client_id)}:{quote_plus(secret)}".encode()).decode()
        self._request = Request(url, urlencode(form).encode(), {"Accept": "application/json"})
        self._request.add_unredirected_header("Authorization", f"Basic {login}")
        self._extensions = dict(extensions)
        self._tls = tls
        self._lock = threading.Lock()
        self._token = self._fault = ""
        self._ask_at = self._expires_at = 0.0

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
                    if self._token and self._fault != error.args[0]:
                        log.warning("Cannot renew the OAuth token, and will keep trying: %s", error.args[0])
                    self._fault, self._ask_at = error.args[0], time.monotonic() + _ASK_AGAIN_S
                else:
                    if not self._token:
                        threading.Thread(target=_keep_fresh, args=[weakref.ref(self)], daemon=True).start()
                    self._token, self._fault = token, ""
                    self._ask_at, self._expires_at = now + life_s / 2, now + life_s
            return self._ask_at - time.monotonic()

    def _fetch(self) -> tuple[str, float]:
        try:
            with urlopen(self._request, timeout=_TIMEOUT_S, context=self._tls) as response:
                answer = json.loads(response.read(_MOST_BYTES))
            token, life_s = answer["access_token"], float(answer.get("expires_in") or _ASSUMED_LIFE_S)
            if re.fullmatch(r"[!-~]+", token) and life_s > 0:
                return token, min(life_s, _LONGEST_LIFE_S)
        except HTTPError as error:
            raise TokenError(f"--oauth-token-url answers {error.code} {error.reason}") from None
        except (OSError, HTTPException) as error:
            raise TokenError(f"cannot reach --oauth-token-url: {getattr(error, 'reason', error)}") from None
        except (KeyError, RecursionError, TypeError, ValueError):
            pass
        raise TokenError("--oauth-token-url answers without a usable access_token")


def _keep_fresh(reference: "weakref.ref[TokenSource]") -> None:
    """For as long as anything else holds the source."""
    while source := reference():
        pause_s = source._refresh()
        del source
        time.sleep(max(pause_s, _ASK_AGAIN_S))
