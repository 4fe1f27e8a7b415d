"""Seeded days on which everything goes wrong. The simulator's truth is the judge, not the planner's belief.

    python -m tests.simulation.bad_days FIRST END [STEP]   prints what is wrong on those seeds' days
    python -m tests.simulation.bad_days SEED               plays one day, with its events, plans and truth

With the number of layouts as the step, it keeps to one layout.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from random import Random

from replanner.messages.events import EVENT
from replanner.messages.times import DAY, HOUR, MINUTE, SECOND
from replanner.planner.settings import MAX_HOLDS
from replanner.planner.state import Record
from replanner.simulation.faults import Breakdown, Closure
from replanner.simulation.sites import SITES, START
from replanner.yard.block import MAX_CRANES
from tests.simulation import faults
from tests.simulation.trace import Trace
from tests.simulation.truth import Finding, Judge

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
    "twin-hand-over": SITES["twin"].but(staging=[{"bay": 20, "slots": 1}]),
}
LASTS = 40 * MINUTE
CLOCKS_OFF = 140 * SECOND
"""Either way, so that no two are five minutes apart."""


def layout_of(seed: int) -> str:
    return list(LAYOUTS)[seed % len(LAYOUTS)]


def kind_of(seed: int) -> str:
    return ("orders", "plain", "changing")[seed // len(LAYOUTS) % 3]


def bad_day(seed: int) -> Judge:
    """The layouts take turns, and so do their rounds: with operators' orders, plain, and with changes."""
    random, name = Random(seed), layout_of(seed)
    site = LAYOUTS[name].but(hours=LASTS / HOUR, late_minutes=5, window_minutes=10, booked_minutes=30)
    if name == "rtg-4-to-6":
        site = site.but(cranes=list("abcdef")[: random.randint(4, 6)])
    if not site.block.staging:
        others = ("fcfs", "paper") if name in ("twin", "crossover", "same-bay") else ("fcfs",)
        site = site.but(policy=random.choice(("live", "live", "live", *others)))
    site = replace(site, snags=random.choice((0, 0.05)), positions=random.random() < 0.6)
    clocks = random.choice((0, CLOCKS_OFF))
    network = replace(site.network, crane_clock_ms=random.randint(-clocks, clocks), other_clocks_ms=clocks)
    dice = Dice(random, site.block)
    with_orders = kind_of(seed) == "orders" or (kind_of(seed) == "changing" and random.random() < 0.3)
    troubles = [*dice.troubles(clocks > 0), *(dice.orders() if with_orders else ())]
    if kind_of(seed) == "changing":
        site, troubles = replace(site, accepts=random.random() < 0.5), [*troubles, *dice.changes()]
    yard = site.yard(seed, *troubles)
    judge = Judge(yard, replace(network, seed=seed))
    if with_orders and random.random() < 0.05:
        _fill_the_holds(judge)
    return judge


def _fill_the_holds(judge: Judge) -> None:
    """Weeks ago, operators held more jobs than a block remembers, and never released them."""
    at = START - 30 * DAY
    for number in range(MAX_HOLDS + 10):
        for kind in ("job.held", "job.cancelled"):
            at += MINUTE
            event = {
                "id": str(at),
                "type": kind,
                "time": at,
                "block": judge.yard.name,
                "job_id": f"G{number}",
            }
            judge.loop.plan(Record(at, EVENT.validate_python(event), "event"))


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

    def stretch(self) -> tuple[int, int, int]:
        """A crane, and the first and the last of some bays that it reaches."""
        lowest, highest = self.block.reach(crane := self.crane())
        start = self.random.randint(lowest, highest - 15)
        return crane, start, self.random.randint(start + 15, highest)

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
        yield faults.SecondJob(at(), overlap=random.choice((0, 30 * SECOND, 3 * MINUTE)))
        yield faults.Onward(at())
        for _ in range(2 if block.staging else 0):
            yield faults.BetweenLegs(at(), 6 * MINUTE if clocks_are_off else random.randint(10, 300) * SECOND)
            if block.interference == "twin":
                routes = (0, block.bays), (block.bays, 0), (block.seaside, 1), (1, block.seaside)
                yield faults.WalkIn(at(), *random.choice(routes))

    def orders(self) -> Iterator:
        random, at, block = self.random, self.at, self.block
        low = min(self.bay(), block.bays - 2)
        if random.random() < 0.5:
            yield Closure(at(), low, low + random.randint(0, 2), no_entry=True, lasts=self.minutes())
        else:
            yield faults.ClosureAround(at(), self.crane(), random.randint(3, 12), self.minutes())
        other = random.choice([each.bay for each in block.staging] or [self.bay()])
        if other != low:
            yield Closure(at(), other, other + random.randint(0, 1), False, self.minutes())
        yield faults.Range(at(), *self.stretch(), self.minutes())
        for first in (True, False):
            yield faults.Hold(at(), self.crane(), self.minutes())
            yield faults.Pin(at(), self.crane(), first)
        yield faults.SecondJob(at(), random.choice((0, 3 * MINUTE)), held_for=self.minutes())
        if random.random() < 0.3:
            yield faults.Paperwork(
                at(), self.bay(), orders=random.choice((80, 80, 80, 600)), lasts=self.minutes()
            )

    def changes(self) -> Iterator:
        random, at, block = self.random, self.at, self.block
        for kind, fields in (
            ("crane.unavailable", {"crane": block.cranes[self.crane()]}),
            ("bays.closed", {"closure_id": "paving", "from_bay": (low := self.bay()), "to_bay": low + 1}),
        ):
            more = {"no_entry": random.random() < 0.5} if kind == "bays.closed" else {}
            yield faults.Announced(at(), self.minutes(), self.minutes(), kind, fields | more)
        yield faults.Limit(at(), *self.stretch(), self.minutes())
        yield faults.Undeclared(at(), self.bay())
        if block.transfer == "side":
            yield faults.Errand(at(), self.crane(), self.bay(), self.minutes())
        if block.transfer == "side" and len(block.cranes) < MAX_CRANES:
            yield faults.Visitor(at(), self.bay(), 2 * self.minutes())


def _in_words(seed: int, judge: Judge) -> str:
    yard = judge.yard
    blind = "" if yard.conditions.positions else ", no positions"
    return f"seed {seed} ({layout_of(seed)}, {kind_of(seed)}, {yard.block.policy}{blind})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("seeds", type=int, nargs="+")
    parser.add_argument(
        "--seconds", type=int, nargs=2, help="of one day; by default, up to its first finding"
    )
    options = parser.parse_args()
    if len(options.seeds) == 1:
        findings = bad_day(seed := options.seeds[0]).run()
        end = (findings[0].at - START) // SECOND if findings else 0
        judge = bad_day(seed)
        print(_in_words(seed, judge), judge.yard.block.model_dump(exclude_defaults=True))
        findings = judge.run(Trace(judge.yard, *(options.seconds or (end - 60, end + 3))))
        print(*(f"{(at - START) // SECOND} s: {rule}: {subject}" for rule, subject, at in findings), sep="\n")
        return
    bad = Counter()
    for seed in (seeds := range(*options.seeds)):
        judge = bad_day(seed)
        try:
            findings = judge.run()
        except Exception as error:
            findings = [Finding("the planner failed", repr(error), judge.yard.now)]
        for rule, subject, at in findings[:3]:
            print(f"{_in_words(seed, judge)}, {(at - START) // SECOND} s: {rule}: {subject}", flush=True)
        bad.update(finding.rule for finding in findings[:1])
    print(f"{bad.total()} of {len(seeds)} days went wrong. The first findings: {dict(bad.most_common())}")


if __name__ == "__main__":
    main()
