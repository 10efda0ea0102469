"""Tells a gradual change from an abrupt one, which the kernel search does not. This is not in the paper."""

from detectors.arrays import Floats, compiled


@compiled
def ramp_start(x: Floats, change: int, min_length: int) -> int:
    """Return the start of the ramp that fits `x` best, or -1 if a step at `change` has a smaller squared error.

    A ramp is level until its start, and then rises or falls in a straight line over at least `min_length` points.
    """
    centred, length = x - x.mean(), len(x)
    best, start = centred[:change].sum() ** 2 * length / (change * (length - change)), -1
    total = along = 0.0
    for rising in range(1, length):
        total += centred[length - rising]
        along += total
        sum_of_ramp = rising * (rising + 1) / 2
        explained = along**2 / (sum_of_ramp * (2 * rising + 1) / 3 - sum_of_ramp**2 / length)
        if rising >= min_length and explained > best:
            best, start = explained, length - rising - 1
    return start
