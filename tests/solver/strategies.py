"""Crowded batches on any block: the jobs share two to four bays, at the ends too."""

from itertools import product
from random import Random

from hypothesis import strategies as st

from replanner import Block, Job

RULES = ("crossover", "same-bay", "twin")
OBJECTIVES = st.sampled_from(["makespan", "wait"])
ANY_NUMBER = (1, 2, 2, 3, 3, 4, 6)
RANDOMS = st.integers(0, 2**32).map(Random)


def any_block(random, bays=(1, 2, 5, 40), cranes=(2,), **fixed):
    rule, bays = fixed.pop("interference", None) or random.choice(RULES), random.choice(bays)
    clearance = min(random.choice([1, 1, 2, 3]), (bays + 2) // 2)
    count = min(random.choice(cranes), (bays + 1) // clearance + 1) if rule == "twin" else 2
    starts = [random.randint(0, bays + 1 - (count - 1) * clearance * (rule == "twin")) for _ in range(count)]
    if rule == "twin":
        starts = [bay + crane * clearance for crane, bay in enumerate(sorted(starts))]
    drawn = {
        "seconds_per_bay": random.choice([4.0, 1.337, 20.0]),
        "handling_s": random.choice([30.0, 2.5]),
        "ramp_s": random.choice([0, 0, 3, 11.1]),
        "landside_handling_s": random.choice([None, None, 45]),
        "seaside_handling_s": random.choice([None, None, 7]),
        "start_bays": random.choice([None, starts]),
        "cranes": None if count == 2 else list("ABCDEF"[:count]),
        "transfer": "side" if rule == "twin" and bays > 5 and random.random() < 0.4 else "ends",
        "side_handling_s": random.choice([None, 55]),
    }
    return Block(interference=rule, bays=bays, clearance_bays=clearance, **drawn | fixed)


def any_jobs(random, block, size, ready_s=(0, 4, 30, 31.5, 34, 200), handling_s=(0, 0, 1, 12.345, 60)):
    places = [0, 1, 2, block.seaside // 2, block.seaside - 1, block.seaside, random.randint(0, block.seaside)]
    pairs = product(
        {1, *random.sample(places, 3)} if random.random() < 0.5 else random.sample(places, 3), repeat=2
    )
    if random.random() < 0.2:
        pairs = [(0, bay) for bay in range(1, block.seaside)]
    routes = [pair for pair in pairs if not block.route_fault(*pair)]
    routes = routes or [(bay, bay) for bay in range(block.seaside) if not block.route_fault(bay, bay)]
    timed, linked, own = (random.choice([0, share]) for share in (0.8, 0.3, 0.6))

    def handling():
        return random.choice(handling_s) if random.random() < own else None

    jobs = [
        Job(
            f"J{index}",
            *random.choice(routes),
            random.choice(ready_s) if random.random() < timed else 0,
            [f"J{earlier}" for earlier in range(index) if random.random() < linked],
            handling(),
            handling(),
            random.choice([None, "in", "out"]),
        )
        for index in range(size)
    ]
    return random.sample(jobs, size)


@st.composite
def crowded_batches(draw, most, least=0, **block):
    random = draw(RANDOMS)
    block = any_block(random, **block)
    return block, any_jobs(random, block, random.randint(least, most))


@st.composite
def tiny_batches(draw):
    """In whole seconds, with a second a bay, as `every_schedule` needs them."""
    random = draw(RANDOMS)
    times = {"handling_s": random.choice([1, 3]), "ramp_s": random.choice([0, 0, 1])}
    block = any_block(
        random, bays=(2, 3), seconds_per_bay=1, landside_handling_s=None, seaside_handling_s=2, **times
    )
    return block, any_jobs(random, block, random.randint(2, 3), ready_s=(0, 1, 3), handling_s=(0, 1, 4))
