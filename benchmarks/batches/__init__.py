"""The parts of `benchmarks.solver`."""
