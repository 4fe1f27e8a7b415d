"""Whether live keeps its lead when handling times vary and cranes report back."""

from argparse import Namespace

from benchmarks.batches.report import print_table
from benchmarks.days.cases import LOGS, figures
from replanner.files.events import read_events
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.moves import even
from replanner.simulation.yard import Conditions, Yard
from replanner.study.replay import replay_steps

_UNEVEN = Conditions(even(0.3), positions=False)


def loop(_: Namespace) -> None:
    rows = []
    for path in sorted(LOGS.glob("*.jsonl")):
        events = read_events(str(path))
        both = [BlockSettings(policy="fcfs"), BlockSettings(policy="live")]
        ideal = [figures(replay_steps(events, TerminalSettings(settings))) for settings in both]
        closed = [figures(ClosedLoop(Yard("A1", block, events, _UNEVEN), Network()).run()) for block in both]
        ideal_lead, lead = (1 - live["mean_wait_s"] / fcfs["mean_wait_s"] for fcfs, live in (ideal, closed))
        served = f"{min(run['served'] for run in closed)} of {ideal[1]['served']}"
        means = [run["mean_wait_s"] for run in closed]
        rows.append(
            [path.stem, served, *means, f"{lead:.0%}", f"{ideal_lead:.0%}", f"{lead / ideal_lead:.2f}"]
        )
    header = ["Log", "Served", "fcfs (s)", "live (s)", "Lead", "Lead with exact cranes", "Share kept"]
    print_table("The closed loop, with handling times varying by 30%", header, rows)
