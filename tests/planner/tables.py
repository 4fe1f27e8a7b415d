"""The planner's tables as the manual has them. `python -m tests.planner.tables` prints them."""

from replanner.planner.boxes import jobs
from replanner.planner.cranes import crane


def _cell(cell):
    if isinstance(cell, jobs.Ignore):
        return f"*{cell.reason}*"
    return f"**{cell.reason}**" if isinstance(cell, jobs.Refuse) else cell or "same"


def job_table():
    rows = ["| Signal | From stage → to stage, *ignored*, or **dead letter** |", "|---|---|"]
    for signal, rules in jobs.RULES.items():
        parts = [
            f"{', '.join(stages) or ('otherwise' if len(rules) > 1 else 'any')} → {_cell(cell)}"
            for stages, cell in rules.items()
        ]
        rows.append(f"| {signal} | {'; '.join(parts)} |")
    return "\n".join(rows)


def _diagram(arrows):
    labels = {}
    for before, after, signal in arrows:
        if before != after:
            labels.setdefault((before, after), []).append(signal)
    lines = [f"    {before} --> {after}: {', '.join(signals)}" for (before, after), signals in labels.items()]
    return "\n".join(["```mermaid", "stateDiagram-v2", *lines, "```"])


def job_diagram():
    """The stages of an ordinary day."""
    usual = {
        "unknown": ("booking", "order", "arrival with bays"),
        "booked": ("entry", "arrival", "cancellation"),
        "entered": ("arrival", "start ahead"),
        "waiting": ("start",),
        "ordered": ("start",),
        "prefetching": ("arrival", "abort"),
        "serving": ("finish", "abort"),
        "restacking": ("finish",),
    }
    return _diagram(
        (stage, jobs.TABLE[stage, signal], signal) for stage, signals in usual.items() for signal in signals
    )


def crane_diagram():
    return _diagram(
        (before, after, signal)
        for signal, kinds in crane.TABLE.items()
        for changes in kinds
        for before, after in changes.items()
    )


if __name__ == "__main__":
    print(job_table(), job_diagram(), crane_diagram(), sep="\n\n")
