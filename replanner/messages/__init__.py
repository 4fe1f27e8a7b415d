"""What goes over Kafka: events in, plans and dead letters out."""
