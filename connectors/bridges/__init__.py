"""Live sources, and the way from them to Kafka."""
