"""Each block several times over, with the same work: under the worker's plans, and under each rival."""

from collections.abc import Sequence

from replanner.board.views import Comparison
from replanner.demo.blocks import DemoBlock
from replanner.messages.events import Event
from replanner.messages.plans import Plan
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.controller import Controller
from replanner.simulation.cranes import STEP_MS
from replanner.simulation.figures import measure
from replanner.simulation.rules import Nearest, Stager
from replanner.simulation.yard import Dispatcher, Yard


class Race:
    """No side has a message delay. The rivals hear at once, and time stands still for the worker."""

    def __init__(self, blocks: Sequence[DemoBlock]) -> None:
        self.now = blocks[0].opening
        self._controllers: dict[str, Controller] = {}
        self._sides: dict[str, list[Yard]] = {"live": [], "nearest": [], "stager": [], "fcfs": []}
        self._rivals: dict[Yard, Dispatcher] = {}
        for block in blocks:
            self._controllers[block.name] = Controller(self._enter("live", block))
            nearest, fcfs = self._enter("nearest", block), self._enter("fcfs", block)
            in_order = block.settings.model_copy(update={"policy": "fcfs", "staging": ()})
            self._rivals |= {nearest: Nearest(nearest), fcfs: ClosedLoop(fcfs, Network(), in_order)}
            if block.settings.staging:
                stager = self._enter("stager", block)
                self._rivals[stager] = Stager(stager)
            else:
                self._sides["stager"].append(nearest)

    def advance(self, until: int) -> list[Event]:
        """Let time pass until then, or until something happens that the worker must hear of."""
        events: list[Event] = []
        while self.now < until and not events:
            self.now += STEP_MS
            for yard in self._sides["live"]:
                events += yard.advance(self._controllers[yard.name], self.now)
        for yard, rival in self._rivals.items():
            yard.advance(rival, self.now)
        return events

    def follow(self, plan: Plan) -> None:
        if controller := self._controllers.get(plan.block):
            controller.follow(plan)

    def standing(self) -> Comparison:
        """Every vehicle that has come counts on each side, one that still waits with its wait until now."""
        sides = {name: [measure(yard) for yard in yards] for name, yards in self._sides.items()}

        def mean(side: str, figure: str) -> float:
            total = sum(getattr(block, figure) * block.vehicles for block in sides[side])
            return round(float(total) / max(sum(block.vehicles for block in sides[side]), 1), 1)

        return Comparison(
            trucks=sum(block.vehicles for block in sides["live"]),
            live_wait_s=mean("live", "mean_wait_s"),
            nearest_wait_s=mean("nearest", "mean_wait_s"),
            fcfs_wait_s=mean("fcfs", "mean_wait_s"),
            delay_s={side: mean(side, "delay_s") for side in sides},
        )

    def _enter(self, side: str, block: DemoBlock) -> Yard:
        self._sides[side].append(yard := Yard(block.name, block.settings, block.log(), block.conditions))
        return yard
