"""The batches with their best known values, and how long a run may take."""

import csv
from pathlib import Path
from typing import NamedTuple

from replanner import Block, Job, Solution, solve
from replanner.files.jobs import read_jobs

_FOLDER = Path(__file__).parents[2] / "tests" / "cases" / "batches"


class Effort(NamedTuple):
    seeds: int
    cp_sat_s: float
    generations: int
    most_jobs: int


FULL = Effort(seeds=10, cp_sat_s=30, generations=150, most_jobs=500)
QUICK = Effort(seeds=1, cp_sat_s=2, generations=2, most_jobs=100)


class Case(NamedTuple):
    name: str
    jobs: list[Job]
    block: Block
    objective: str
    best_s: float

    def solve(self, **options) -> Solution:
        return solve(self.jobs, block=self.block, objective=self.objective, **options)

    def gap(self, value_s: float) -> float:
        return value_s / self.best_s - 1


def load_cases() -> list[Case]:
    with (_FOLDER / "best.csv").open(newline="") as file:
        return [
            Case(
                row["file"].removesuffix(".csv"),
                read_jobs(str(_FOLDER / row["file"]), Block()),
                Block(interference=row["interference"]),
                row["objective"],
                float(row["best_known_s"]),
            )
            for row in csv.DictReader(file)
        ]
