import numpy as np
import pytest

from benchmarks.days.shifts import run_shifts, share, variant
from benchmarks.policy import main
from replanner.messages.times import MINUTE
from replanner.planner.policies.weights import LiveParams
from replanner.simulation.figures import Figures, measure
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import SITES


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


@pytest.mark.parametrize("names", [("crossover-peak", "twin-peak")], ids=["two stacking cranes"])
def test_live_beats_the_nearest_rule(names):
    """The README's headline, on short shifts. Each seed's margin is noisy, so the bound is on their mean."""
    sites = {name: SITES[name].but(hours=4) for name in names}
    rule, live = (run_shifts(tactics, sites, range(3), workers=1) for tactics in (None, LiveParams()))
    ours, theirs = (Figures(*runs.mean(axis=(0, 1))) for runs in (live, rule))
    assert share(live, rule).mean() < 0.9
    assert ours.bays_a_job < theirs.bays_a_job
    assert (ours.vehicles, ours.unserved) == (theirs.vehicles, 0)


def test_tactics_that_do_not_exist_are_named(capsys):
    with pytest.raises(SystemExit):
        main(["--tactics", "no_such_idea=false"])
    assert "no_such_idea" in capsys.readouterr().err
