"""The planner's policies: `python -m benchmarks.policy` prints Markdown tables. Its parts are:

speed           a step's CPU and a replay's length on the five logs, for which the machine must be idle
waits           each policy on the five logs, with exact cranes
loop            the same, with cranes that vary and report back
rule            against the nearest rule, at the sites with two cranes
conditions      the same without fetching ahead, announcements at the gate or crane feedback
layouts         against the nearest rule, with a single stacking crane and with RTGs
snags           the same where some handlings take minutes, and less is reported
terminal        the same in a whole RTG yard, whose cranes change lanes and take breaks
ideas           each idea of the live policy left out, in a real block
plain_days      the other ideas left out, on days without reshuffles and with exact cranes
staging         against both rules and against no staging, with the price
staging_stress  the same in a flood, at double load, in a long shift and in constant overload
steps           a step's CPU in the closed loop, also with three cranes and with staging
overload_steps  the same at ten times the load
tune_rules      search for better weights for the rules, on seeds below 1000; only when asked for
"""

import argparse
import sys
import tomllib
from dataclasses import replace

from benchmarks.days.ideas import ideas, plain_days
from benchmarks.days.logs import speed, waits
from benchmarks.days.loop import loop
from benchmarks.days.shifts import conditions, layouts, rule, snags
from benchmarks.days.staging import staging, staging_stress
from benchmarks.days.steps import overload_steps, steps
from benchmarks.days.terminal import terminal
from benchmarks.days.tuning import tune_rules
from replanner.planner.policies.weights import LiveParams
from replanner.simulation.sites import SITES

PARTS = {
    part.__name__: part
    for group in (
        (speed, waits, loop),
        (rule, conditions, layouts, snags, terminal, ideas, plain_days),
        (staging, staging_stress),
        (steps, overload_steps, tune_rules),
    )
    for part in group
}


def _change(text: str) -> dict[str, object]:
    try:
        change = tomllib.loads(f"change = {{{text}}}")["change"]
        replace(LiveParams(), **change)
    except (ValueError, TypeError) as error:
        raise argparse.ArgumentTypeError(f"{text!r}: {error}") from None
    return change


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--only", action="append", choices=PARTS, help="run this part; may be repeated")
    add("--days", type=int, default=6, help="plain days of each kind, at least 2")
    add("--sites", nargs="*", choices=SITES, help="in place of each part's own")
    add("--variants", type=int, default=6, help="generated sites for `rule` and `ideas`")
    add("--seeds", nargs=2, type=int, default=(2000, 2008), metavar=("FIRST", "END"))
    add("--hours", type=float, default=8, help="the length of a shift")
    add("--tries", type=int, default=200, help="pairs of shifts for each kind of block in `tune_rules`")
    add("--workers", type=int, help="processes; by default one for each core")
    add(
        "--params",
        action="append",
        type=_change,
        default=[],
        metavar="NAME=VALUE,...",
        help="`LiveParams` to try too in `rule`, `layouts` and `staging`, as in TOML; may be repeated",
    )
    options = parser.parse_args(arguments)
    if not range(*options.seeds) or (options.sites == [] and options.variants < 1):
        parser.error("there is no shift to run: see --seeds, --sites and --variants")
    for name in options.only or [name for name in PARTS if name != "tune_rules"]:
        print(f"Measuring: {name}", file=sys.stderr)
        PARTS[name](options)


if __name__ == "__main__":
    main()
