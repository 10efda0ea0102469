"""Seeded simulators for the demo, the tests and the benchmarks.

`weather`, `turbine` and `thermal` model a turbine's SCADA signals, and `farm` combines them. `structure`,
`generator` and `rig` model the high-rate signals of the other three topics. Simulated faults are returned with the
data as ground truth, and the same seed always gives the same samples.
"""
