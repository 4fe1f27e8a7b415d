"""The worker: the only package that knows Kafka."""
