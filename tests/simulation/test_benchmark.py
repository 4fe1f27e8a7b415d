from dataclasses import replace

import numpy as np
import pytest

from benchmarks.days.shifts import mean, run_shifts, share, variant
from benchmarks.policy import main
from replanner.messages.times import MINUTE
from replanner.planner.policies.weights import LiveParams
from replanner.simulation.closed_loop import Network
from replanner.simulation.figures import Figures, is_unsafe, measure
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import SITES
from tests.board import twins


def runs(*sites):
    return np.array([[Figures(1, delay, 0, 0, 0, 0, 0) for delay in delays] for delays in sites])


def test_the_share_is_the_sites_mean_ratio_and_what_the_seeds_have_in_common_is_no_error():
    rule = runs([10, 30], [100, 300])
    assert share(runs([5, 15], [90, 270]), rule) == pytest.approx([0.7, 0.7])
    assert share(runs([7, 13], [90, 270]), rule) == pytest.approx([0.75, 0.65])


def test_the_variants_differ_and_the_rule_keeps_up_with_them():
    sites = [variant(number).but(hours=4) for number in range(4)]
    assert len({(site.block.bays, site.block.seconds_per_bay) for site in sites}) == 4
    for site in sites:
        yard = site.yard(0)
        yard.finish(Nearest(yard))
        arrived = [move for move in yard.moves.all if move.arrived_at]
        assert len(arrived) == pytest.approx(4 * (site.traffic.load + site.traffic.shuttles), rel=0.3)
        assert max(move.served_at - move.arrived_at for move in arrived) < 20 * MINUTE
        assert measure(yard).unserved == 0


@pytest.mark.spread
@pytest.mark.parametrize(
    ("names", "hours"),
    [(("crossover-peak", "twin-peak"), 4), (("rtg-2", "rtg-3"), 2)],
    ids=["stacking cranes", "RTGs"],
)
def test_live_beats_the_nearest_rule(names, hours):
    """The README's headline, on short shifts. Each seed's margin is noisy, so the bound is on their mean."""
    sites = [SITES[name].but(hours=hours) for name in names]
    rule, live = (run_shifts(each, sites, range(3), workers=1) for each in ("nearest", LiveParams()))
    ours, theirs = mean(live), mean(rule)
    assert share(live, rule).mean() < 0.9
    assert ours.bays_a_job < theirs.bays_a_job
    assert (ours.vehicles, ours.unserved, ours.unsafe_plans) == (theirs.vehicles, 0, 0)


@pytest.mark.spread
def test_with_staging_live_beats_both_rules_and_leaves_no_box_in_the_slots():
    sites = [SITES[name].but(hours=2) for name in ("crossover-staging", "twin-staging")]
    nearest, stager, live = (
        run_shifts(each, sites, range(2), 1) for each in ("nearest", "stager", LiveParams())
    )
    assert share(live, nearest).mean() < 0.7
    assert share(live, stager).mean() < 1
    assert (mean(live).unserved, mean(live).left_staged, mean(live).unsafe_plans) == (0, 0, 0)


@pytest.mark.parametrize(("nearest_bay", "unsafe"), [(12, False), (11.5, True)])
def test_a_plan_is_unsafe_if_one_crane_comes_within_the_clearance_of_the_next(nearest_bay, unsafe):
    paths = [(0, 0)], [(0, 10)], [(0, 30), (50, nearest_bay), (100, 30)]
    cranes = [twins.crane(name, [], path) for name, path in zip("abc", paths, strict=True)]
    assert is_unsafe(twins.plan(cranes=cranes)) == unsafe


@pytest.mark.parametrize(
    ("rule", "small_path", "small_picks_at", "unsafe"),
    [
        ("crossover", [(0, 18)], None, False),
        ("crossover", [(0, 19)], None, True),
        ("crossover", [(100, 10), (130, 25)], None, True),  # It drives under the large one's spreader.
        ("crossover", [(50, 10), (80, 25)], None, False),
        ("same-bay", [(0, 20)], 70, False),
        ("same-bay", [(0, 20)], 71, True),
    ],
)
def test_cranes_that_pass_are_unsafe_near_the_others_handling(rule, small_path, small_picks_at, unsafe):
    own = [twins.job("S", "ready", (20, 0), small_picks_at, 400)] if small_picks_at else []
    large = twins.crane("large", [twins.job("L", "ready", (20, 41), 100, 200)], [(130, 20), (200, 41)])
    layout = twins.LAYOUT | {"interference": rule, "clearance_bays": 2}
    assert (
        is_unsafe(twins.plan(cranes=[twins.crane("small", own, small_path), large], layout=layout)) == unsafe
    )


def test_without_feedback_a_slow_crane_still_does_the_jobs_that_the_plans_take_to_be_done():
    site = replace(SITES["twin"].but(hours=1), misfit=0.6, network=Network(crane_feedback=False))
    figures = site.under_planner(0)
    assert (figures.vehicles > 20, figures.unserved) == (True, 0)


def test_parameters_that_do_not_exist_are_named(capsys):
    with pytest.raises(SystemExit):
        main(["--params", "no_such_idea=false"])
    assert "no_such_idea" in capsys.readouterr().err
