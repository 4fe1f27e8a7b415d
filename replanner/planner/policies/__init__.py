"""Each policy turns a `PlanningInput` into a `Proposal`."""
