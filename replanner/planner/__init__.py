"""A block's rolling plan: its state, the pure function that steps it, and the policies. Start at `step`."""
