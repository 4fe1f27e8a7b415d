"""Whether Replanner would have shortened the waits, in words that cannot be taken for more than they say."""

from collections import defaultdict
from math import ceil, sqrt
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

from replanner.messages.times import HOUR, SECOND
from replanner.study.comparison import Comparison, Run
from replanner.study.what_if import WITH_A_GATE

_FEWEST_HOURS = 4
_MOST_HOURS_ASKED = 60 * 24
_CLOSE_ENOUGH = 0.02
"""An error with which even a difference of nothing is a result."""
_NEGLIGIBLE = 0.01

Finding = Literal["gain", "loss", "undecided", "unknown"]


class Gain(NamedTuple):
    """On the vehicles that two columns both served."""

    vehicles: int
    before_s: float
    after_s: float
    share: float
    """Of the mean wait, which is saved."""
    error: float | None
    """Half the width of the 95% interval for `share`. None if the log is too short to tell."""
    hours: int
    """By the clock, in which those vehicles came."""


def gain(before: Run, after: Run) -> Gain | None:
    """Vehicles in one queue share their luck, so the error is that of a sample of hours."""
    earlier, later = _waits(before), _waits(after)
    hours: dict[tuple[str, int], list[tuple[int, int]]] = defaultdict(list)
    for key in sorted(earlier.keys() & later.keys()):
        hours[key[0], key[1] // HOUR].append((earlier[key], later[key]))
    pairs = [pair for hour in hours.values() for pair in hour]
    if not (total := sum(old for old, _ in pairs)):
        return None
    ratio, count, error = sum(new for _, new in pairs) / total, len(hours), None
    if count >= _FEWEST_HOURS:
        squares = sum(sum(new - ratio * old for old, new in hour) ** 2 for hour in hours.values())
        error = students_t(count - 1) * sqrt(squares * count / (count - 1)) / total
    mean_s = total / len(pairs) / SECOND
    return Gain(len(pairs), mean_s, mean_s * ratio, 1 - ratio, error, len({hour for _, hour in hours}))


def _waits(run: Run) -> dict[tuple[str, int, str], int]:
    """A vehicle is the same whichever leg of its job has met it."""
    return {
        (name, job.arrived_at, job.task.job_id.partition("@")[0]): job.wait
        for name, block in run.blocks.items()
        for job in block.served
    }


def students_t(freedom: int) -> float:
    """Its 97.5% quantile, by the first terms of Fisher's series."""
    z = NormalDist().inv_cdf(0.975)
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)


class Verdict:
    """Only columns that ran on the same cranes are set against each other."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, runs = comparison, comparison.runs
        self.gain = gain(runs["nearest"], runs["live"]) if comparison.knows_waits else None
        self.others: dict[str, float] = {}
        """The gain under each other assumption. What it changed in the sample is carried over."""
        for words, (rule, planner) in comparison.assuming.items():
            lanes = list(rule.blocks)
            usual, other = gain(runs["nearest"].only(lanes), runs["live"].only(lanes)), gain(rule, planner)
            if self.gain and usual and other:
                self.others[words] = self.gain.share + other.share - usual.share

    @property
    def doubt(self) -> float:
        """How far the assumptions about the logged day move the gain. A gate would change that day."""
        share = self.gain.share if self.gain else 0
        return max(
            (abs(own - share) for words, own in self.others.items() if words != WITH_A_GATE), default=0
        )

    @property
    def error(self) -> float | None:
        return self.gain.error + self.doubt if self.gain and self.gain.error is not None else None

    @property
    def finding(self) -> Finding:
        if not self.gain:
            return "unknown"
        if self.error is None or abs(self.gain.share) <= self.error:
            return "undecided"
        return "gain" if self.gain.share > 0 else "loss"

    @property
    def decided_by(self) -> list[str]:
        """The assumptions under which a gain becomes a loss, or a loss a gain."""
        share = self.gain.share if self.gain else 0
        return [
            words for words, own in self.others.items() if own * share < 0 and abs(own - share) > _NEGLIGIBLE
        ]

    @property
    def more_hours(self) -> int | None:
        """Of log, after which a difference of this size would show four times in five."""
        if not self.gain or self.finding != "undecided":
            return None
        if self.gain.error is None:
            return 24 - self.gain.hours
        wanted = max(self._telling_error(self.gain), _CLOSE_ENOUGH)
        return max(0, ceil(self.gain.hours * ((self.gain.error / wanted) ** 2 - 1)))

    @property
    def headline(self) -> str:
        if not self._comparison.knows_waits:
            return (
                "Nothing can be said about waits: the log has no arrivals, and too few times at the quay or "
                "the gate to estimate them from. It does show how the cranes worked."
            )
        if not (own := self.gain):
            served = any(run.served for run in self._comparison.runs.values())
            return f"No vehicle {'had to wait' if served else 'was served'} in this log, so there is no gain."
        change = (
            f"Replanner would have {'cut' if own.share >= 0 else 'raised'} the mean wait of these "
            f"{own.vehicles:,} vehicles by {abs(own.share):.0%}, from {own.before_s:.0f} s under a tuned "
            f"dispatch rule to {own.after_s:.0f} s"
        )
        estimated = " These waits rest on estimated arrivals." * self._comparison.estimated
        if self.error is None:
            return (
                f"This log is too short to show a gain. In the simulation, {change}, but that may be chance. "
                f"About {self.more_hours} more hours of log would give a first answer.{estimated}"
            )
        interval = f"between {_change(own.share - self.error)} and {_change(own.share + self.error)}"
        if self.finding == "undecided":
            return (
                f"This log does not show a gain. In the simulation, {change}, but the true change may lie "
                f"anywhere {interval}, which includes no gain at all. "
                f"{self._what_would_settle_it(own)}{estimated}"
            )
        opening = "This log shows a gain" if self.finding == "gain" else "This log shows a loss, not a gain"
        return f"{opening}. {change}. The true change lies {interval}.{estimated}"

    def _telling_error(self, own: Gain) -> float:
        """The 95% error at which a test of this difference has a power of 80%."""
        return 0.7 * (abs(own.share) - self.doubt)

    def _what_would_settle_it(self, own: Gain) -> str:
        hours = self.more_hours or 0
        more = f"{ceil(hours / 24)} more days" if hours > 48 else f"{hours} more hour{'s' * (hours != 1)}"
        more = (
            f"About {more}"
            if hours <= _MOST_HOURS_ASKED
            else f"Only over {_MOST_HOURS_ASKED // 24} more days"
        )
        if self._telling_error(own) >= _CLOSE_ENOUGH:
            return f"{more} of log would settle it, if the difference stays as large."
        narrow = (
            f"{more} of log would bring the error from chance down to {_CLOSE_ENOUGH * 100:.0f} points. "
            * bool(hours)
        )
        if self.doubt > _CLOSE_ENOUGH:
            lacking = "logged arrivals" if self._comparison.estimated else "gate times"
            return f"{narrow}The assumptions weigh as much as the difference: only {lacking} can settle it."
        return f"{narrow}The difference may well be too small to matter."

    @property
    def details(self) -> list[str]:
        """What a mean hides, and what the result rests on."""
        if not self.gain:
            return []
        rule, planner = (self._comparison.runs[column].figures() for column in ("nearest", "live"))
        lines = [
            f"The longest wait is {planner['max_wait_s']:.0f} s under Replanner, and "
            f"{rule['max_wait_s']:.0f} s under the rule. The 95th percentiles are "
            f"{planner['p95_wait_s']:.0f} s and {rule['p95_wait_s']:.0f} s."
        ]
        if planner["unserved"] or rule["unserved"]:
            lines.append(
                f"Replanner left {planner['unserved']} vehicles unserved, and the rule {rule['unserved']}. "
                "The gain counts only those that both served."
            )
        if self.others:
            tried = "; ".join(f"{_change(own)} {words}" for words, own in self.others.items())
            decides = f"An assumption decides the sign: it is the other way {' and '.join(self.decided_by)}. "
            lines.append(
                f"{decides * bool(self.decided_by)}Under other assumptions, Replanner's mean wait is {tried}."
            )
        return lines

    def summary(self) -> dict[str, Any]:
        return {
            "finding": self.finding,
            "more_hours": self.more_hours,
            "assumptions": {words: round(own, 3) for words, own in self.others.items()},
            "decided_by": self.decided_by,
            "details": self.details,
        }


def _change(share: float) -> str:
    """A wait cannot shrink by more than all of it."""
    if abs(share) < 0.005:
        return "no different"
    return f"{min(share, 1):.0%} shorter" if share >= 0 else f"{-share:.0%} longer"
