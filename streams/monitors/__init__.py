"""The monitors, which turn one turbine's samples into findings and operating states.

Each subpackage holds one monitor. `quality` checks the data first, and the other five wrap the algorithms in
`detectors` with buffers, a schedule and rules for findings. A monitor does no I/O and reads no clock, so the same
samples always give the same output, in a worker and in `gustline analyze`.

To write a monitor, start with the `Monitor` protocol in `interface`, and add the class to `registry`. The other
modules here are shared helpers.
"""
