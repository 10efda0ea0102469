"""One turbine on one topic, from untidy rows to output. The worker and `analyze` share all of it."""
