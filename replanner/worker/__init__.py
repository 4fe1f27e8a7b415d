"""The Kafka worker: a thin shell around `planner.step`. Start reading at `worker`."""
