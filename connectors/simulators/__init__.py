"""Seeded simulators. Each returns its data together with the truth."""
