"""The monitors, which turn samples into findings and operating states.

`quality` checks the data first. `condition`, `control`, `structure`, `generator` and `actuator` wrap the algorithms in
`detectors` with buffers, a schedule and rules for findings. `daily` summarises each day for `performance`, which
compares the turbines of a group. A monitor does no I/O and reads no clock, so the same samples always give the same
output, in a worker and in `gustline analyze`.

To write a monitor, start with the `Monitor` protocol in `interface`, and add the class to `registry`. The other
modules here are shared helpers.
"""
