"""A board fed by the real planner, with a clock in the test's hands and no Kafka."""

import asyncio
from base64 import b64encode
from itertools import count

from replanner.board.board import Board
from replanner.board.views import Cabin, Snapshot
from replanner.library import Replanner
from replanner.messages.dead_letters import DeadLetter
from replanner.messages.plans import Plan
from replanner.messages.times import SECOND, read_time, write_time
from tests.service.events import NOON, arrival, booking


class Yard:
    def __init__(self, clock: str = "wall", settings: dict | None = None) -> None:
        self.now = NOON
        self.why_not_ready: str | None = None
        self.plans: list[Plan] = []
        self.board = Board(clock, lambda: self.now, lambda: self.why_not_ready)
        self.board.mark_current()
        self._ids = count()
        self._terminal = Replanner(settings)

    def wait(self, seconds: float) -> None:
        self.now += round(seconds * SECOND)

    def run(self, seconds: float) -> None:
        """Time passes for the planner too."""
        until = self.now + round(seconds * SECOND)
        while (due := self._terminal.wake_at) and read_time(due) <= until:
            self._publish_all(self._terminal.advance(due))
        self.now = until

    def arrive(self, job_id: str, block: str = "A1", **fields: object) -> None:
        self._take(arrival(block, job_id, self.now, **fields))

    def book(self, job_id: str, in_seconds: float) -> None:
        self._take(booking("A1", job_id, self.now + round(in_seconds * SECOND), self.now))

    def tell(self, kind: str, **fields: object) -> None:
        self._take({"id": f"e{next(self._ids)}", "type": kind, "time": self.now, "block": "A1", **fields})

    def publish(self, plan: Plan) -> None:
        """As a worker does."""
        if plan.mode == "shadow":
            self.board.take_shadow_plan(plan.block, plan.model_dump_json().encode())
            plan = plan.without_jobs()
        self.board.take_plan(plan.block, plan.model_dump_json().encode())

    def look(self, block: str | None = "A1", find: str | None = None) -> Snapshot:
        return asyncio.run(self.board.snapshot(block, find))

    def cabin(self, crane: str | None, block: str | None = None) -> Cabin:
        return asyncio.run(self.board.cabin(crane, block))

    def _take(self, fields: dict) -> None:
        self._publish_all(self._terminal.take(fields))

    def _publish_all(self, plans: list[dict]) -> None:
        for plan in map(Plan.model_validate, plans):
            self.plans.append(plan)
            self.publish(plan)


def dead_letter(offset: int, detail: str = "the message is not JSON", original: bytes = b"secret") -> bytes:
    place = {"topic": "truck.arrivals", "partition": 0, "offset": offset}
    letter = DeadLetter(
        time=write_time(NOON),
        reason="not_json",
        detail=detail,
        original_base64=b64encode(original).decode(),
        **place,
    )
    return letter.model_dump_json().encode()
