"""The rolling policies: `python -m benchmarks.policy` prints Markdown tables.

Only the part `speed` needs an idle machine. `rule` runs one shift for each site and seed, and `ideas` does so
again without each idea for real blocks. `plain_days` measures the others on days
without reshuffles, with exact cranes.
"""

import argparse
import sys
import tomllib
from dataclasses import replace

from benchmarks.days.ideas import ideas, plain_days
from benchmarks.days.logs import speed, waits
from benchmarks.days.loop import loop
from benchmarks.days.shifts import rule
from replanner.planner.policies.weights import LiveParams
from replanner.simulation.sites import SITES

PARTS = {part.__name__: part for part in (speed, waits, loop, rule, ideas, plain_days)}


def _change(text: str) -> dict[str, object]:
    try:
        change = tomllib.loads(f"change = {{{text}}}")["change"]
        replace(LiveParams(), **change)
    except (ValueError, TypeError) as error:
        raise argparse.ArgumentTypeError(f"{text!r}: {error}") from None
    return change


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", action="append", choices=PARTS, help="run this part; may be repeated")
    add("--days", type=int, default=6, help="plain days of each kind, at least 2")
    add("--sites", nargs="*", choices=SITES, default=list(SITES))
    add("--variants", type=int, default=6, help="generated sites of other lengths, speeds and loads")
    add("--seeds", nargs=2, type=int, default=(1000, 1008), metavar=("FIRST", "END"))
    add("--hours", type=float, default=8, help="the length of a shift")
    add("--workers", type=int, help="processes; by default one for each core")
    add(
        "--tactics",
        action="append",
        type=_change,
        default=[],
        metavar="NAME=VALUE,...",
        help="in `rule`, also try these tactics, written as in TOML; may be repeated",
    )
    options = parser.parse_args(arguments)
    if not range(*options.seeds) or not (options.sites or options.variants > 0):
        parser.error("there is no shift to run: see --seeds, --sites and --variants")
    for name in options.only or PARTS:
        print(f"Measuring: {name}", file=sys.stderr)
        PARTS[name](options)


if __name__ == "__main__":
    main()
