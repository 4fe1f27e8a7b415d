"""Each block three times over, with the same work: under the worker's plans, and under two dispatch rules."""

from collections.abc import Sequence
from itertools import tee

from replanner.board.views import Comparison
from replanner.demo.blocks import DemoBlock
from replanner.messages.events import Event
from replanner.messages.plans import Plan
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.controller import Controller
from replanner.simulation.figures import measure
from replanner.simulation.rules import Nearest
from replanner.simulation.yard import Dispatcher, Yard


class Race:
    def __init__(self, blocks: Sequence[DemoBlock]) -> None:
        self._controllers: dict[str, Controller] = {}
        self._live: dict[Yard, Dispatcher] = {}
        self._nearest: dict[Yard, Dispatcher] = {}
        self._fcfs: dict[Yard, Dispatcher] = {}
        for block in blocks:
            logs = tee(block.log(), 3)
            live, nearest, fcfs = (Yard(block.name, block.settings, log, block.conditions) for log in logs)
            self._live[live] = self._controllers[block.name] = Controller(live)
            self._nearest[nearest], self._fcfs[fcfs] = (
                Nearest(nearest),
                ClosedLoop(fcfs, Network(), block.settings.model_copy(update={"policy": "fcfs"})),
            )

    def advance(self, until: int) -> list[Event]:
        """Let time pass, and return what the worker must hear of it."""
        for yard, rule in (self._nearest | self._fcfs).items():
            yard.advance(rule, until)
        return [event for yard, controller in self._live.items() for event in yard.advance(controller, until)]

    def follow(self, plan: Plan) -> None:
        if controller := self._controllers.get(plan.block):
            controller.follow(plan)

    def standing(self) -> Comparison:
        """Every vehicle that has come counts on each side, one that still waits with its wait until now."""
        return Comparison(
            trucks=sum(measure(yard).vehicles for yard in self._live),
            live_wait_s=_mean_wait(self._live),
            nearest_wait_s=_mean_wait(self._nearest),
            fcfs_wait_s=_mean_wait(self._fcfs),
        )


def _mean_wait(side: dict[Yard, Dispatcher]) -> float:
    figures = [measure(yard) for yard in side]
    total = sum(each.mean_wait_s * each.vehicles for each in figures)
    return round(total / max(sum(each.vehicles for each in figures), 1), 1)
