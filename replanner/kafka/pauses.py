"""How long an HTTP server has asked to be left alone."""

import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz

_LONGEST_S = 3600


def retry_after_s(header: str | None) -> float:
    """`Retry-After` gives seconds or a date. Without either, and at least, it is a second."""
    text, seconds = (header or "").strip(), 0.0
    with suppress(OverflowError, ValueError):
        date = parsedate_tz(text)
        seconds = mktime_tz(date) - time.time() if date else float(text)
    return min(seconds, _LONGEST_S) if seconds > 1 else 1
