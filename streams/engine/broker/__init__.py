"""A local Apache Kafka, run from its Maven jars."""
