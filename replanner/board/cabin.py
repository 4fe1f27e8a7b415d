"""One crane's page. A crane is known by its name alone, so its page follows it from lane to lane."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import urlencode

from replanner.board.history import History
from replanner.board.jobs import queue_of
from replanner.board.orders import orders_of
from replanner.board.reading import is_stuck
from replanner.board.summary import summarise_crane
from replanner.board.views import CabinLink, CabinPost, JobView, OrderView
from replanner.board.words import bay_in_words
from replanner.messages.plans import CranePlan, Plan
from replanner.messages.times import SECOND, read_time

JOBS_SHOWN = 3
_NOTICE_MS = 10 * SECOND


class Listing(NamedTuple):
    """A crane in a block's plan."""

    history: History
    plan: Plan
    crane: CranePlan

    def link(self, has_namesake: bool) -> CabinLink:
        """The address names the block too if the crane's name is not enough, or its rails end there."""
        block, crane = self.plan.block, self.crane.crane
        query = {"crane": crane}
        if has_namesake or self.plan.layout.transfer == "ends":
            query["block"] = block
        return CabinLink(block=block, crane=crane, address=f"cabin?{urlencode(query)}")

    def post(self, now: int) -> CabinPost:
        """In shadow someone else directs the crane, so its driver is shown no job to start."""
        jobs = queue_of(self.plan, self.crane, now) if self.plan.mode == "live" else []
        return CabinPost(
            block=self.plan.block,
            mode=self.plan.mode,
            crane=summarise_crane(self.plan, self.crane, now),
            jobs=jobs[:JOBS_SHOWN],
            wait_at=self._wait_at(jobs, now),
            orders=list(filter(self._is_bound_by, orders_of(self.plan))),
        )

    def _wait_at(self, jobs: list[JobView], now: int) -> str | None:
        """The end of the trip that the crane is on, or is about to make."""
        has_work = bool(jobs) and jobs[0].status != "expected"
        if has_work or self.plan.mode == "shadow" or is_stuck(self.crane) or not self.crane.path:
            return None
        soon, path = now + _NOTICE_MS, self.crane.path
        if jobs and jobs[0].pick_at:
            soon = min(soon, read_time(jobs[0].pick_at))
        rests = (one for one, other in pairwise(path) if one.bay == other.bay and read_time(other.at) > soon)
        return bay_in_words(self.plan.layout, round(next(rests, path[-1]).bay))

    def _is_bound_by(self, order: OrderView) -> bool:
        if order.kind in ("range", "break"):
            return is_named(order.subject, self.crane.crane)
        return order.kind in ("closed", "no entry")


def is_named(crane: str | None, name: str) -> bool:
    return crane is not None and crane.lower() == name.lower()


def listings(blocks: Iterable[tuple[History, Plan]]) -> Iterator[Listing]:
    return (Listing(history, plan, crane) for history, plan in blocks for crane in plan.cranes)


def the_one_meant(namesakes: list[Listing], block: str | None) -> Listing | None:
    """A crane that has joined one lane is still listed in the last until that has heard of it."""
    if block is not None:
        return next((each for each in namesakes if each.plan.block == block), None)
    joined = [each for each in namesakes if each.history.joined_at(each.crane.crane)]
    if len(namesakes) == 2 and joined:
        return max(joined, key=lambda each: each.history.joined_at(each.crane.crane) or "")
    return namesakes[0] if len(namesakes) == 1 else None
