"""Real brokers, real workers and the data that tests feed them."""
