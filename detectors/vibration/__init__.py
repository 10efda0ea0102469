"""Spectral features of a tower's vibration, for the structure monitor. This package is private.

`axes` finds the side-to-side direction of a two-axis sensor, `order_tracking` measures and removes the harmonics of
the rotor speed, and `resonance` estimates the first natural frequency from what is left.
"""
