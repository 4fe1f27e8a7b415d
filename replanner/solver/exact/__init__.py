"""The exact solver, for two cranes."""
