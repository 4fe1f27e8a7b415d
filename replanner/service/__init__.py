"""The Kafka service: a thin shell around `rolling.step`. Start reading at `worker`."""
