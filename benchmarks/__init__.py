"""Accuracy and speed benchmarks. Run one with `python -m benchmarks.NAME`.

`accuracy` runs the modules that score the monitors, on public data sets and on the simulators. `speed` runs the
`*_speed` modules, each of which times Gustline and a comparable library (its peer) in the same run. `fleet` is a
load test of one worker in real time.
"""
