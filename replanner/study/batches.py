"""Random batches, in the three families that the benchmarks use."""

from random import Random
from typing import Literal

from replanner.yard.block import LANDSIDE, Block
from replanner.yard.job import Job

Family = Literal["export", "mixed", "timed"]

# About what two cranes can keep up with in the default block.
_SECONDS_PER_TIMED_JOB = 90


def random_batch(family: Family, size: int, seed: int) -> list[Job]:
    """export: deliveries. mixed: to and from both ends. timed: mixed, and ready at random times."""
    random, block = Random(seed), Block()
    span = _SECONDS_PER_TIMED_JOB * size if family == "timed" else 0
    jobs = []
    for number, ready in enumerate(sorted(random.randint(0, span) for _ in range(size)), start=1):
        origin, destination = LANDSIDE, random.randint(1, block.bays)
        if family != "export":
            origin = random.choice((LANDSIDE, block.seaside))
            if random.random() < 0.5:
                origin, destination = destination, origin
        jobs.append(Job(f"J{number}", origin, destination, ready))
    return jobs
