"""How good a schedule can be: lower bounds, and the exact solver."""
