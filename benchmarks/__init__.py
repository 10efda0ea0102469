"""Accuracy and speed benchmarks. Run one with `python -m benchmarks.NAME`, or a suite with `python -m benchmarks`.

The accuracy benchmarks score the monitors on public data sets and on the simulators. The `*_speed` modules time
Gustline, most of them beside a comparable library (its peer). `fleet` is a load test of one worker in real time.

To add a benchmark, give each of its costly sizes a tiny alternative with `sizes.sized`, and list each of its modes in
`suites`. `make bench-tiny` fails if a module that can be run is in no suite.
"""
