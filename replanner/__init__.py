"""Rolling, interference-free plans for the two crossover cranes of a container yard block."""
