"""The `generator` monitor: detects and isolates an offset in a doubly fed generator's voltage or current sensors.

The three phases of each group of sensors should sum to zero, so the zero-sequence residual detects a fault. Each
group has three observers, each of which ignores one phase. The one whose residual stays smallest isolates the
faulty sensor, and the classifier in `detectors.ensemble` confirms it. See docs/generator.md.
"""
