"""Cranes on one rail, against published makespans: `python -m benchmarks.quay FILE`.

Each line of FILE holds a `name`, a `published_makespan_s`, and the arguments of `block` and of its `jobs`.
"""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import fmean

from replanner import Block, Job, solve
from replanner.solver.warm import warm_up_for


def mirrored(block: Block, jobs: list[Job]) -> tuple[Block, list[Job]]:
    end = block.seaside
    return block.model_copy(update={"start_bays": tuple(end - bay for bay in reversed(block.starts))}), [
        replace(job, origin_bay=end - job.origin_bay, destination_bay=end - job.destination_bay)
        for job in jobs
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="any but 0 also shuffles the jobs")
    parser.add_argument("--mirror", action="store_true", help="turn each block round")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="run only every Nth instance")
    arguments = parser.parse_args()
    lines = [line for line in arguments.file.read_text(encoding="utf-8-sig").splitlines() if line.strip()]
    gaps, times = [], []
    for case in map(json.loads, lines[:: arguments.every]):
        block, jobs = Block(**case["block"]), [Job(**job) for job in case["jobs"]]
        if arguments.mirror:
            block, jobs = mirrored(block, jobs)
        if arguments.seed:
            Random(arguments.seed).shuffle(jobs)
        warm_up_for("ga", block)
        began = time.process_time()
        solution, published = solve(jobs, block=block, seed=arguments.seed), case["published_makespan_s"]
        times.append(time.process_time() - began)
        gaps.append(solution.makespan_s / published - 1)
        if solution.makespan_s != published:
            print(f"{case['name']}: {len(jobs)} jobs, {solution.makespan_s:g} s against {published:g} s")
    print(
        f"{sum(gap <= 0 for gap in gaps)} of {len(gaps)} published values reached, "
        f"{sum(gap < 0 for gap in gaps)} of them beaten. "
        f"Mean gap {fmean(gaps):.2%}, at most {max(gaps):.2%}. "
        f"{fmean(times):.2f} s of CPU each, at most {max(times):.2f} s"
    )


if __name__ == "__main__":
    main()
