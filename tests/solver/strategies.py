"""Crowded batches: two or three bays, at the ends of the block too."""

from hypothesis import strategies as st

from replanner import Block, Job

BLOCKS = st.builds(
    Block,
    bays=st.sampled_from([1, 2, 40]),
    seconds_per_bay=st.sampled_from([4.0, 1.337, 20.0]),
    handling_s=st.sampled_from([30.0, 2.5]),
    interference=st.sampled_from(["crossover", "same-bay"]),
)


def crowded_routes(block):
    ends = sorted({0, 1, 2, block.seaside // 2, block.seaside - 1, block.seaside})
    bays = st.lists(st.sampled_from(ends), min_size=2, max_size=3, unique=True)
    return bays.map(lambda chosen: [(a, b) for a in chosen for b in chosen if a != b])


@st.composite
def crowded_batches(draw, most):
    block = draw(BLOCKS)
    routes = draw(crowded_routes(block) | st.just([(0, bay) for bay in range(1, block.bays + 1)]))
    ready = st.sampled_from([0]) if draw(st.booleans()) else st.sampled_from([0, 4, 30, 31.5, 34, 200])
    rows = draw(st.lists(st.tuples(st.sampled_from(routes), ready), max_size=most))
    return block, [Job(f"J{index}", *route, ready_s) for index, (route, ready_s) in enumerate(rows)]
