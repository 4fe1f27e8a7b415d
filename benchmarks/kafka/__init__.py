"""The parts of `benchmarks.service`. Each yields rows of (what, measured, target)."""

Row = tuple[str, str, str]
