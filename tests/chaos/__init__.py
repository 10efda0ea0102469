"""Fault injection against real workers and brokers.

`faults.Chaos` feeds a simulated farm (`farm`) while it kills and freezes workers and kills brokers, and `operator`
sends resets, removals and backfills. At the end, the published events and states must equal those of a run without
faults, apart from exact repeats. `make chaos` runs 100 random faults.
"""
