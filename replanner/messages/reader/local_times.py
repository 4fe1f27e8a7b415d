"""Which instant a local time means when the clocks change, and whether its zone can be right."""

import logging
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, tzinfo

from replanner.messages.time_grammar import EPOCH, Written
from replanner.messages.times import HOUR, MINUTE, SECOND, TerminalZone, with_zone

log = logging.getLogger(__name__)

AT_ONCE = 10 * SECOND
"""A row's time and its commit are this close if the row was stamped as it was written."""
_SLACK = timedelta(minutes=5)
"""How far a producer's clock may be ahead, or its events out of order."""
_BEGUN = timedelta(minutes=30)
"""How long ago a window may have opened when it is booked."""
_TELLS_WITHIN = timedelta(hours=1)
"""A receipt this far from both passes of an hour, as when an old log is sent, says nothing of them."""


class LocalTimes:
    """Reads the times of one log or partition. Give it the events in the order of their receipt."""

    def __init__(self, zone: tzinfo | None, origin: str = "the input") -> None:
        self.zone = zone
        self.columns = zone.columns if isinstance(zone, TerminalZone) else {}
        self._origin = origin
        self._previous: datetime | None = None
        self._has_warned = False

    def hold_against_commit(self, ahead: int) -> None:
        """`ahead` is how long after its commit a row's `time` is. Zones differ by quarters of an hour."""
        zones = round(ahead / (15 * MINUTE)) * 15 * MINUTE
        if HOUR <= abs(zones) <= 14 * HOUR and abs(ahead - zones) < AT_ONCE:
            self._warn(zones, "commit")

    def hold_against_receipt(self, time: int, received: int) -> None:
        """Any message may be late, so only the terminal's own offset is taken for a sign."""
        moment = EPOCH + timedelta(milliseconds=time)
        offset = (moment.astimezone(self.zone or UTC).utcoffset() or timedelta()) // timedelta(milliseconds=1)
        if offset and abs(time - received - offset) < AT_ONCE:
            self._warn(offset, "Kafka timestamp")

    def _warn(self, ahead: int, reference: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "A time in %s is %+g h from its %s, so its zone is probably misread. Say which clock the "
                "columns keep, as in --time-zone Europe/Berlin,columns=local or Europe/Berlin,time=UTC",
                *(self._origin, ahead / HOUR, reference),
            )

    def settle(
        self, name: str, written: Written, settled: Mapping[str, datetime], received: int | None
    ) -> datetime:
        """The instant of a field. `settled` has the event's `time` and `window_start`, once they are read."""
        moment = written.moment
        if moment.tzinfo is None:
            local = with_zone(written, self.zone)
            moment, other = (local.replace(fold=fold).astimezone(UTC) for fold in (0, 1))
            if name == "time":
                receipt = None if received is None else EPOCH + timedelta(milliseconds=received)
                moment = self._happened(moment, other, receipt)
            elif moment < other and _has_passed(name, moment, settled):
                moment = other
        if name == "time":
            self._previous = moment
        return moment

    def _happened(self, before: datetime, after: datetime, receipt: datetime | None) -> datetime:
        """One clock reading, by the offset `before` the change and by that `after` it."""
        if before >= after:  # If it is in the skipped hour, a clock has most likely not yet been put forward.
            return after if receipt and after - _SLACK <= receipt < before - _SLACK else before
        if receipt and before - _TELLS_WITHIN < receipt < after + _TELLS_WITHIN:
            return after if after - _SLACK <= receipt else before
        previous = self._previous
        return after if previous and before + _SLACK <= previous < after + 2 * _TELLS_WITHIN else before


def _has_passed(name: str, first: datetime, settled: Mapping[str, datetime]) -> bool:
    """A time to come means the hour's first pass, unless that is over."""
    if name == "window_end" and "window_start" in settled:
        return first < settled["window_start"]
    return "time" in settled and first < settled["time"] - (_BEGUN if name == "window_start" else _SLACK)
