"""Blocks to measure dispatchers at, and one shift at such a block.

The speed, 4 m/s, is a published figure for a stacking crane. All else is assumed: a bay of 6.5 m, the ramp,
an RTG's speed, the handling times and the traffic.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Final

from replanner.messages.times import HOUR, MINUTE, SECOND, read_time
from replanner.planner.planning_input import PolicyFunction
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.faults import Breakdown
from replanner.simulation.figures import Figures, is_unsafe, measure
from replanner.simulation.moves import skewed, snagging
from replanner.simulation.rules import Nearest
from replanner.simulation.traffic import Traffic, block_name, generate
from replanner.simulation.yard import Conditions, Dispatcher, Fault, Yard
from replanner.yard.block import LANDSIDE

START: Final = read_time("2026-03-02T06:00:00Z")
_HANDLINGS = "handling_s", "landside_handling_s", "seaside_handling_s", "side_handling_s"
_BLOCK = BlockSettings(
    seconds_per_bay=1.6,
    ramp_s=10,
    clearance_bays=2,
    handling_s=30,
    landside_handling_s=50,
    seaside_handling_s=35,
    crane_feedback=True,
    fetch_ahead=True,
)
_TRAFFIC = Traffic(
    load=15,
    seaside=0,
    shuttles=14,
    housekeeping=2,
    buried=0.5,
    entries=1,
    etas=0.7,
    no_shows=0.04,
    cancellations=0,
    walk_ins=0,
    booked_minutes=60,
)
_NETWORK = Network(delay_ms=(200, 1500))


@dataclass(frozen=True)
class Site:
    block: BlockSettings = _BLOCK
    traffic: Traffic = _TRAFFIC
    network: Network = _NETWORK
    breakdown_ms: int = 0
    """One crane is immobile for this long, three eighths into the shift."""
    misfit: float = 1
    """A factor on the handling times that the planner is told."""
    own_choices: float = 0
    """The share of a plan's jobs that a driver puts off. The rule is always obeyed."""
    snags: float = 0
    """The share of handlings that take minutes."""
    positions: bool = True
    """The cranes report where they are. Many RTGs do not."""
    accepts: bool = False
    """They say when they set out for a job."""

    def but(self, **changes: object) -> "Site":
        """With other settings of the block, or figures of the traffic."""
        traffic = {name: changes.pop(name) for name in Traffic.model_fields if name in changes}
        return replace(
            self,
            block=BlockSettings.model_validate(self.block.model_dump() | changes),
            traffic=Traffic.model_validate(self.traffic.model_dump() | traffic),
        )

    def busier(self, factor: float) -> "Site":
        return self.but(load=self.traffic.load * factor, shuttles=self.traffic.shuttles * factor)

    def yard(self, seed: int, *faults: Fault) -> Yard:
        log = generate(self.traffic, 1, START, seed, TerminalSettings(self.block), suffix="")
        at = START + round(self.traffic.hours * HOUR * 3 / 8)
        breakdown = Breakdown(at, seed % len(self.block.cranes), self.breakdown_ms)
        faults += (breakdown,) if self.breakdown_ms else ()
        spread = snagging(self.snags, self._mean_handling_ms) if self.snags else skewed
        conditions = Conditions(
            spread,
            self.positions,
            own_choices=self.own_choices,
            accepts=self.accepts,
            faults=faults,
            seed=seed,
        )
        return Yard(block_name(0), self.block, log, conditions)

    @property
    def _mean_handling_ms(self) -> int:
        """Of a truck's job."""
        return sum(self.block.handlings_ms(LANDSIDE, 1, "in")) // 2

    @property
    def shift_end(self) -> int:
        return START + round(self.traffic.hours * HOUR)

    def under_rule(self, seed: int, rule: Callable[[Yard], Dispatcher] = Nearest) -> Figures:
        yard = self.yard(seed)
        yard.finish(rule(yard))
        return measure(yard, shift_end=self.shift_end)

    def under_planner(self, seed: int, policy: PolicyFunction | None = None) -> Figures:
        """`policy` stands in for the block's, to try out another."""
        told = {name: true * self.misfit for name in _HANDLINGS if (true := getattr(self.block, name))}
        yard = self.yard(seed)
        loop = ClosedLoop(yard, replace(self.network, seed=seed), self.block.model_copy(update=told), policy)
        unsafe = sum(is_unsafe(plan) for _, outcome in loop.run() for plan in outcome.plans)
        return measure(yard, loop.controller.promised, self.shift_end)._replace(unsafe_plans=unsafe)


_RTG = Site().but(
    interference="twin",
    transfer="side",
    seconds_per_bay=2.8,
    ramp_s=7,
    clearance_bays=3,
    handling_s=42,
    side_handling_s=60,
    housekeeping=1,
)
_TWO_RTGS = _RTG.but(cranes=("R1", "R2"), bays=44, load=17, shuttles=12, peak=1.3)

_SITES = {
    "crossover": Site(),
    "crossover-peak": Site().but(peak=1.8, late=0.5),
    "twin": Site().but(interference="twin"),
    "twin-peak": Site().but(interference="twin", peak=1.6, late=0.5),
    "breakdown": Site(breakdown_ms=25 * MINUTE),
    "unannounced": Site().but(entries=0.3),
    "misfit": Site(misfit=0.6),
    "lossy": Site(network=replace(_NETWORK, lost_reports=0.03, crane_clock_ms=-10 * SECOND)),
    "single": Site().but(interference="twin", cranes=("asc",), bays=36, load=8, shuttles=6, housekeeping=1),
    "rtg-1": _RTG.but(cranes=("R1",), bays=28, load=9, shuttles=6),
    "rtg-2": _TWO_RTGS,
    "rtg-3": _RTG.but(cranes=("R1", "R2", "R3"), bays=64, load=25, shuttles=17, peak=1.3),
    "rtg-drivers": replace(_TWO_RTGS.but(entries=0.7), own_choices=0.15),
    "rtg-snags": replace(_TWO_RTGS.but(peak=1), snags=0.02, positions=False),
    "rtg-blind": replace(_TWO_RTGS.but(peak=1, entries=0), snags=0.02),
    "twin-snags": Site(snags=0.02).but(interference="twin", load=12, shuttles=11),
}
_SLOTS = {"bay": 3, "slots": 8}, {"bay": 38, "slots": 8}
SITES: Final = _SITES | {
    f"{name}-staging": _SITES[name].but(staging=_SLOTS)
    for name in ("crossover", "crossover-peak", "twin", "twin-peak")
}
