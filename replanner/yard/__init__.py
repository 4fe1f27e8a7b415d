"""The yard: a block, its jobs, a schedule for its cranes, and the check that one is feasible."""
