"""The five logs: each policy's waits, and how long a step takes."""

import subprocess
import sys
import time
from argparse import Namespace

import numpy as np

from benchmarks.batches.report import print_table
from benchmarks.days.cases import LOGS, figures
from replanner.cli.compiling import load_solver
from replanner.files.events import read_events
from replanner.library import Replanner
from replanner.messages.events import Event
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.planner.step import Record, tick_before
from replanner.study.replay import replay_steps


def waits(_: Namespace) -> None:
    rows = []
    for path in sorted(LOGS.glob("*.jsonl")):
        events = read_events(str(path))
        paper, fcfs, live = (
            figures(replay_steps(events, TerminalSettings(BlockSettings(policy=policy))))
            for policy in ("paper", "fcfs", "live")
        )
        means = [run["mean_wait_s"] for run in (paper, fcfs, live)]
        rows.append([path.stem, *means, live["max_wait_s"], f"{live['crane_changes'] / live['served']:.3f}"])
    header = ["Log", "paper", "fcfs", "live", "live's longest", "Crane changes a job"]
    print_table("Waits on the five logs (s)", header, rows)


def speed(_: Namespace) -> None:
    load_solver()
    rows = []
    for path in sorted(LOGS.glob("*.jsonl")):
        steps = np.percentile(_step_times(read_events(str(path))), [50, 99]) * 1000
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "replanner", "replay", path], check=True, capture_output=True)
        rows.append([path.stem, *(f"{step:.1f}" for step in steps), f"{time.perf_counter() - began:.1f}"])
    print_table(
        "Speed of live", ["Log", "Step, median (ms)", "Step, p99 (ms)", "`replanner replay` (s)"], rows
    )


def _step_times(events: list[Event]) -> list[float]:
    """CPU for each arrival and ETA, up to the plan's JSON. Ticks are steps of their own, as in a worker."""
    terminal, times = Replanner(TerminalSettings()), []
    for event in events:
        record = Record(event.time, event, "event")
        while (state := terminal.states.get(event.block)) and (tick := tick_before(state, record)):
            terminal.tick(event.block, tick.at)
        began = time.process_time()
        for plan in terminal.replay(event).plans:
            plan.model_dump_json()
        if event.type in ("truck.arrived", "truck.eta"):
            times.append(time.process_time() - began)
    return times
