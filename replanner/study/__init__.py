"""Work without Kafka: replays, simulations, the paper's experiments and their plots."""
