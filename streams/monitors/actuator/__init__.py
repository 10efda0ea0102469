"""The `actuator` monitor: detects a change of load on a pitch drive, or on a test rig that models one.

It first learns a regression of the tracking error (reference minus position) on the drive's movement. A CUSUM then
accumulates evidence that the error is larger or smaller than predicted. The published method, in `detectors.load`,
runs only offline. See docs/actuator.md.
"""
