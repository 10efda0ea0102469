"""The outside world: wire formats, the farm file, files, Kafka clients and simulators. Private."""
