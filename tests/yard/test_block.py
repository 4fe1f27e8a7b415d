import json
import re

import numpy as np
import pytest

from replanner import Block, InputError, Job, solve

RTG = Block(transfer="side", handling_s=40, side_handling_s=55)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"cranes": list("ABC"), "interference": "crossover"}, "3 are named, and any number other than two"),
        ({"cranes": ["A"], "interference": "same-bay"}, 'set interference = "twin", not "same-bay"'),
        ({"transfer": "side", "interference": "crossover"}, "side-loaded block share one rail"),
        ({"cranes": list("ABCD"), "bays": 10, "clearance_bays": 4}, "4 cranes do not fit on the rail"),
        ({"cranes": ["R1", " r1"]}, "the name 'r1' stands twice"),
        ({"cranes": list("ABCDEFG")}, "a list of 1 to 6 names"),
        ({"cranes": []}, "a list of 1 to 6 names"),
        ({"cranes": "R1"}, "a list of 1 to 6 names"),
        ({"cranes": 3}, "a list of 1 to 6 names"),
        ({"cranes": ["A\nB"]}, "printable characters"),
        ({"cranes": list("ABC"), "start_bays": [0, 9]}, "one bay for each crane, which is 3, not 2"),
        ({"cranes": list("ABC"), "start_bays": [0, 9, 9]}, "the B crane comes first"),
    ],
)
def test_a_layout_that_cannot_be_built_is_refused_with_its_cause(settings, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        Block(**settings)


def test_cranes_on_one_rail_start_evenly_spread_and_leave_each_other_room():
    block = Block(cranes=np.array(["A", "B", "C"]), bays=59, clearance_bays=4)
    assert (block.interference, block.starts) == ("twin", (0, 30, 60))
    assert [block.reach(crane) for crane in range(3)] == [(0, 52), (4, 56), (8, 60)]
    assert "no crane reaches both 2 and 55 (A: 0 to 52, B: 4 to 56, C: 8 to 60)" in block.route_fault(2, 55)
    assert Block(cranes=["A"], clearance_bays=99).reach(0) == (0, 41)


def test_a_crane_is_found_whatever_the_case_of_its_name():
    block = Block(cranes=["R1", 7])
    assert (block.crane_index("r1"), block.crane_index("7")) == (0, 1)
    with pytest.raises(ValueError, match="'R3' is not a crane of this block, which has R1, 7"):
        block.crane_index("R3")


def test_the_usual_names_follow_the_interference_and_a_blocks_own_names_stay():
    twin = {"interference": "twin"}
    for block, names in ((Block(), ("landside", "seaside")), (Block(cranes=["A", "B"]), ("A", "B"))):
        assert block.model_copy(update=twin).cranes == Block(**block.model_dump() | twin).cranes == names
        assert Block.model_validate_json(block.model_dump_json()) == block


def test_settings_that_were_stored_without_a_layout_equal_the_same_settings_today():
    stored = json.loads(Block(interference="twin").model_dump_json())
    for key in ("cranes", "transfer", "side_handling_s"):
        del stored[key]
    assert Block(**stored) == Block(interference="twin", cranes=["landside", "seaside"])


@pytest.mark.parametrize(
    ("block", "route", "meets", "seconds"),
    [
        (RTG, (7, 7, "in"), "pick", (55, 40)),
        (RTG, (7, 7, "out"), "drop", (40, 55)),
        (RTG, (7, 9, None), None, (40, 40)),
        (Block(landside_handling_s=50), (0, 7, None), "pick", (50, 30)),
        (Block(seaside_handling_s=35), (7, 41, "in"), "drop", (30, 35)),
    ],
)
def test_the_handling_at_the_vehicle_has_its_own_length(block, route, meets, seconds):
    assert block.meets_vehicle(*route) == meets
    assert block.serves_at_pick(*route) == (meets == "pick")
    assert block.handlings_ms(*route) == tuple(1000 * each for each in seconds)


@pytest.mark.parametrize(("direction", "wait_s"), [("in", 8), (" OUT", 8 + 40)])
def test_a_vehicle_beside_its_bay_waits_until_the_handling_that_meets_it(direction, wait_s):
    # The crane drives two bays, in 8 s. A box that goes out must be picked first, in 40 s.
    solution = solve([Job("J", 2, 2, direction=direction)], block=RTG, objective="wait")
    assert (solution.total_wait_s, solution.makespan_s) == (wait_s, 8 + 40 + 55)


def test_a_side_loaded_block_needs_a_storage_bay_and_a_direction():
    assert RTG.vehicle_fault(7, 7, None).startswith("direction: it is missing")
    assert RTG.vehicle_fault(7, 7, "in") is Block().vehicle_fault(0, 7, None) is None
    with pytest.raises(InputError, match="origin_bay: 0 is outside the storage bays 1 to 40"):
        solve([Job("J", 0, 7, direction="in")], block=RTG)
    with pytest.raises(InputError, match="direction: 'import' is neither 'in' nor 'out'"):
        solve([Job("J", 7, 7, direction="import")], block=RTG)
