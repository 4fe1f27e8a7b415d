import csv

import pytest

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


def test_each_study_leaves_a_table_and_a_figure(folder):
    for name in STUDIES:
        assert len(table(folder, name)) >= 2
    for name in [*STUDIES, "time-bay", "convergence"]:
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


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
    assert replanner("experiments", "--quick", "--out", tmp_path / "taken").status == 2
