import csv

import pytest
from matplotlib.image import imread

from replanner.solver.bounds import lower_bound
from replanner.study.experiments.day import makespan_with, plan_day
from replanner.study.experiments.searches import deliveries
from replanner.study.experiments.study import QUICK
from tests.cli.in_process import replanner

STUDIES = ["small-batches", "large-batches", "rates", "period-length", "period-waits", "late-share"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("experiments") / "new"
    ran = replanner("experiments", "--quick", "--out", out)
    assert ran.status == 0
    assert "In the paper" in ran.out
    return out


def table(folder, name):
    with (folder / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", [*STUDIES, "time-bay", "convergence"])
def test_each_figure_has_data_drawn_in_it(folder, name):
    """Axes, grids and labels are grey, and a legend has only a few coloured pixels."""
    pixels = imread(folder / f"{name}.png")[..., :3]
    assert (pixels.max(axis=2) - pixels.min(axis=2) > 0.2).sum() > 500


def test_no_search_ends_below_a_bound_and_ours_is_no_worse_than_the_papers(folder):
    for row in table(folder, "large-batches"):
        assert float(row["our_bound_s"]) <= float(row["our_ga_s"]) <= float(row["paper_ga_s"])
    for row in table(folder, "rates"):
        assert float(row["paper_bound_s"]) <= float(row["least_makespan_s"]) <= float(row["mean_makespan_s"])


def test_shorter_periods_make_more_batches_and_serve_the_same_trucks(folder):
    batches = [int(row["batches"]) for row in table(folder, "period-length") if row["solver"] == "paper"]
    assert batches == sorted(batches)
    assert batches[0] < batches[-1]
    assert len({row["served"] for row in table(folder, "period-waits")}) == 1


def test_the_optimum_lies_between_the_bounds_and_the_algorithms(folder):
    for row in table(folder, "small-batches"):
        values = [float(row[name]) for name in ("paper_bound_s", "our_bound_s", "best_s", "paper_ga_s")]
        assert values == sorted(values)


def test_more_late_trucks_add_more_time(folder):
    added = [float(row["mean_added_s"]) for row in table(folder, "late-share") if row["period"] == "300u"]
    assert 0 < added[0] < added[2] < added[-1]


def test_a_day_in_batches_holds_every_job_and_is_no_shorter_than_its_bound():
    day, whole = plan_day(QUICK, 0, 300, "paper"), deliveries(QUICK.day_jobs, 0)
    assert [request for period in day.periods for request in period.requests] == whole.problem.moves
    assert makespan_with(day, []) == day.makespan_s >= lower_bound(whole) / 1000


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "taken").touch()
    ran = replanner("experiments", "--quick", "--out", tmp_path / "taken")
    assert (ran.status, "taken: cannot write it" in ran.err) == (2, True)
