"""Kafka clients: connecting, topics, feeding and reading."""
