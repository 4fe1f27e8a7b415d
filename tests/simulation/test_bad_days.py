"""Seeded days on which everything goes wrong. The simulator's truth is the judge, not the planner's belief.

`python -m tests.simulation.test_bad_days FIRST END [STEP]` tries other seeds. With the number of layouts as
the step, it keeps to one layout.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from random import Random

import pytest

from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.simulation.faults import Breakdown, Closure
from replanner.simulation.sites import SITES, START
from tests.simulation import faults
from tests.simulation.truth import Judge

FEW_SLOTS = [{"bay": 3, "slots": 2}, {"bay": 38, "slots": 1}]
LAYOUTS = {
    "twin": SITES["twin"],
    "crossover": SITES["crossover"],
    "same-bay": SITES["crossover"].but(interference="same-bay"),
    "single": SITES["single"],
    "three-on-a-rail": SITES["twin"].but(cranes=list("abc")),
    "rtg-1": SITES["rtg-1"],
    "rtg-drivers": SITES["rtg-drivers"],
    "rtg-3": SITES["rtg-3"].but(load=15, shuttles=10),
    "rtg-4-to-6": SITES["rtg-3"].but(load=15, shuttles=10),
    "twin-staging": SITES["twin-staging"],
    "crossover-staging": SITES["crossover-staging"],
    "twin-few-slots": SITES["twin"].but(staging=FEW_SLOTS),
}
LASTS = 40 * MINUTE
CLOCKS_OFF = 140 * SECOND
"""Either way, so that no two are five minutes apart."""


def layout_of(seed: int) -> str:
    return list(LAYOUTS)[seed % len(LAYOUTS)]


def bad_day(seed: int) -> Judge:
    """The layouts take turns. Every other round of them has operators' orders too."""
    random, name = Random(seed), layout_of(seed)
    site = LAYOUTS[name].but(hours=LASTS / HOUR, late_minutes=5, window_minutes=10, booked_minutes=30)
    if name == "rtg-4-to-6":
        site = site.but(cranes=list("abcdef")[: random.randint(4, 6)])
    if not site.block.staging:
        others = ("fcfs", "paper") if name in ("twin", "crossover", "same-bay") else ("fcfs",)
        site = site.but(policy=random.choice(("live", "live", "live", *others)))
    clocks = random.choice((0, CLOCKS_OFF))
    network = replace(site.network, crane_clock_ms=random.randint(-clocks, clocks), other_clocks_ms=clocks)
    dice = Dice(random, site.block)
    with_orders = seed // len(LAYOUTS) % 2 == 0
    yard = site.yard(seed, *dice.troubles(clocks > 0), *(dice.orders() if with_orders else ()))
    return Judge(yard, replace(network, seed=seed))


class Dice:
    def __init__(self, random: Random, block) -> None:
        self.random, self.block = random, block

    def at(self) -> int:
        return START + self.random.randrange(LASTS)

    def crane(self) -> int:
        return self.random.randrange(len(self.block.cranes))

    def bay(self) -> int:
        """One that every crane reaches."""
        margin = max(1, (len(self.block.cranes) - 1) * self.block.clearance_bays)
        return self.random.randint(margin, self.block.seaside - margin)

    def minutes(self) -> int:
        return self.random.randint(6, 12) * MINUTE

    def troubles(self, clocks_are_off: bool) -> Iterator:
        random, at, crane, block = self.random, self.at, self.crane, self.block
        for stop in (faults.Jam, random.choice((faults.HoistFailure, Breakdown))):
            yield stop(at(), crane(), self.minutes())
        yield faults.NoShow(at(), self.bay())
        for buried in (True, False):
            yield faults.Abort(at(), crane())
            yield faults.WrongJob(at() - buried * LASTS, crane(), buried)  # Most boxes are dug out early.
            yield faults.Redirection(at(), crane(), self.bay())
        # A booking that follows a cancellation by less than the clocks differ may rightly be doubted.
        for lifted in (True, True, False):
            lasts = random.choice((None, 6 * MINUTE, 10 * MINUTE if clocks_are_off else 20 * SECOND))
            yield faults.Cancellation(at(), crane(), lifted, lasts)
        if block.staging and block.interference == "twin":
            yield faults.WalkIn(at(), *random.choice(((0, block.bays), (block.bays, 0), (block.seaside, 1))))

    def orders(self) -> Iterator:
        random, at, block = self.random, self.at, self.block
        low = min(self.bay(), block.bays - 2)
        yield Closure(at(), low, low + random.randint(0, 2), no_entry=True, lasts=self.minutes())
        other = random.choice([each.bay for each in block.staging] or [self.bay()])
        if other != low:
            yield Closure(at(), other, other + random.randint(0, 1), False, self.minutes())
        lowest, highest = block.reach(crane := self.crane())
        start = random.randint(lowest, highest - 15)
        yield faults.Range(at(), crane, start, random.randint(start + 15, highest), self.minutes())
        for first in (True, False):
            yield faults.Hold(at(), self.crane(), self.minutes())
            yield faults.Pin(at(), self.crane(), first)


RARE = {247: "a loaded crane will not give way", 320: "a crane stalls in closed bays"}


@pytest.mark.parametrize(
    "seed", [*range(len(LAYOUTS)), *RARE], ids=lambda seed: RARE.get(seed, layout_of(seed))
)
def test_no_plan_is_at_odds_with_what_is_really_so(seed):
    assert bad_day(seed).run() == []


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        print(f"seed {seed}", end="\r", file=sys.stderr)
        judge = bad_day(seed)
        for rule, subject, at in judge.run():
            day = f"{layout_of(seed)}, {judge.yard.block.policy}"
            print(f"seed {seed} ({day}), {(at - START) // SECOND} s: {rule}: {subject}", flush=True)
