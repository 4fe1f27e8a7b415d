"""The rolling policies: `python -m benchmarks.policy` prints Markdown tables.

Only the part `speed` needs an idle machine. The part `ideas` takes about two minutes for each of `--days`.
"""

import argparse
import sys

from benchmarks.days.ideas import ideas
from benchmarks.days.logs import speed, waits
from benchmarks.days.loop import loop

PARTS = {part.__name__: part for part in (speed, waits, loop, ideas)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="run this part; may be repeated")
    parser.add_argument("--days", type=int, default=6, help="fresh days of each kind, at least 2")
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        print(f"Measuring: {name}", file=sys.stderr)
        PARTS[name](arguments.days)


if __name__ == "__main__":
    main()
