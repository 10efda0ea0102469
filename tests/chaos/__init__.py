"""Faults against real workers and brokers, judged against `analyze`."""
