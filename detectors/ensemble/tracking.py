"""Running estimates for the observers: each group's rotation and amplitude, and the machine's constants."""

import math
from typing import Any

import numpy as np

from detectors.arrays import compiled

MAX_INTERVAL = 1250
"""The longest usable sampling interval, in microseconds (800 Hz)."""
MAX_SLOW_SAMPLES = 20
"""Samples are ignored while the count of `count_slow_samples` is at least this."""

# The number of 2 ms bins in each ring buffer, which is enough for one 50 Hz cycle.
BINS = 11
# The unit vectors of phases a, b and c in the complex plane.
AXES = np.exp(2j * np.pi / 3 * np.arange(3))
# The candidate grid frequencies and pole-pair counts. A negative one stands for the opposite direction.
GRID_HZ = np.array([50.0, -50.0, 60.0, -60.0])
POLE_PAIRS = np.array([1, -1, 2, -2, 3, -3, 4, -4])

# The state of one three-phase group. `Observers.state` and checkpoint format 1 hold its bytes, so the order and the
# types of the fields are fixed.
GROUP = np.dtype(
    [
        # Exponential moving averages, each to be divided by `weight` to remove its start-up bias.
        ("phasors", "<c16", len(POLE_PAIRS)),
        ("magnitude", "<f8"),
        ("mean_square", "<f8"),
        ("slip", "<f8"),
        ("weight", "<f8"),
        ("level", "<f8"),
        ("level_weight", "<f8"),
        ("noise", "<f8"),
        ("last_sum", "<f8"),
        ("last_vector", "<c16"),
        ("last_time", "<i8"),
        # `choice` is the index of the rotation in `phasors` that fits, or -1. `peak` is the largest steady amplitude.
        ("choice", "<i8"),
        ("running_us", "<i8"),
        ("peak", "<f8"),
        ("frame", "<c16"),
        ("estimates", "<c16", 3),
        ("readings", "<f8", 3),
        ("changed_at", "<i8", 3),
        # Totals for each 2 ms bin. `sums` has the six output errors and the zero-sequence residual, `counts` has
        # the number of samples for each observer and for that residual, and `raw` has the three phases.
        ("sums", "<f8", (BINS, 7)),
        ("counts", "<f8", (BINS, 4)),
        ("raw", "<f8", (BINS, 3)),
        ("patterns", "<i8"),
        ("baseline", "<f8"),
        ("steady", "<i8"),
        ("quiet", "<i8"),
        ("was_quiet", "<i8"),
        ("settled_from", "<i8"),
    ],
    align=True,
)
# The state that the groups share, which is stored in the same way.
MACHINE = np.dtype(
    [
        ("time", "<i8"),
        ("slow_steps", "<i8"),
        ("pole_pairs", "<i8"),
        # Normal equations of the rotor current on the stator's voltage u and current i: uu, ii, ui, and ur, ir.
        ("moments", "<c16", 5),
    ],
    align=True,
)

# Time constants in seconds: of the rotation estimates, the amplitude, the peak's decay, and the machine constants.
_ROTATION_S = 0.05
_LEVEL_S = 0.5
_PEAK_S = 86_400.0
_CONSTANTS_S = 30.0


@compiled
def count_slow_samples(count: int, interval: int) -> int:
    """Return the count that is compared with `MAX_SLOW_SAMPLES`, after one more interval in microseconds."""
    return min(max(count + (1 if interval > MAX_INTERVAL else -2), 0), 2 * MAX_SLOW_SAMPLES)


@compiled
def space_vector(a: float, b: float, c: float) -> complex:
    """Return the space vector of three phases (the Clarke transform), or NaN if two or more are missing."""
    if math.isnan(a):
        a = -b - c
    elif math.isnan(b):
        b = -a - c
    elif math.isnan(c):
        c = -a - b
    return complex((2 * a - b - c) / 3, (b - c) / math.sqrt(3))


@compiled
def track_rotation(group: Any, vector: complex, candidates: Any, step_s: float) -> None:
    """Update which of the rotating unit vectors in `candidates` is synchronous with `vector`, if any."""
    smoothing, magnitude = step_s / _ROTATION_S, abs(vector)
    group["weight"] += smoothing * (1 - group["weight"])
    group["magnitude"] += smoothing * (magnitude - group["magnitude"])
    group["mean_square"] += smoothing * (magnitude * magnitude - group["mean_square"])
    phasors, best = group["phasors"], 0.25 * group["mean_square"] * group["weight"]
    group["choice"] = -1
    for index in range(len(candidates)):
        phasors[index] += smoothing * (vector * candidates[index].conjugate() - phasors[index])
        strength = phasors[index].real ** 2 + phasors[index].imag ** 2
        if strength > best:
            group["choice"], best = index, strength


@compiled
def track_slip(group: Any, vector: complex, time: int, step_s: float) -> None:
    """Update the estimate of the slip frequency, in rad/s, from the rotor currents alone."""
    if 0 < time - group["last_time"] < 20_000:
        turn = vector * group["last_vector"].conjugate()
        speed = math.atan2(turn.imag, turn.real) / ((time - group["last_time"]) * 1e-6)
        group["slip"] += step_s / _ROTATION_S * (speed - group["slip"])
    group["last_vector"], group["last_time"] = vector, time


@compiled
def track_peak(group: Any, amplitude: float, step_s: float) -> None:
    """Update the group's smoothed amplitude and its peak.

    `running_us` counts the microseconds for which the amplitude has been positive without interruption.
    """
    if amplitude <= 0:
        group["running_us"] = 0
        return
    group["running_us"] = min(group["running_us"] + round(step_s * 1e6), 10**7)
    if group["running_us"] > 50_000:
        group["level_weight"] += step_s / _LEVEL_S * (1 - group["level_weight"])
        group["level"] += step_s / _LEVEL_S * (amplitude - group["level"])
        group["peak"] = max(group["peak"] * (1 - step_s / _PEAK_S), group["level"] / group["level_weight"])


@compiled
def learn_constants(moments: Any, volts: complex, amps: complex, rotor: complex, step_s: float) -> None:
    """Update the normal equations of the machine model with one sample.

    The stator flux equals both u/jω and Ls·i + Lm·r, so the rotor current r is linear in the stator's voltage u and
    current i.
    """
    smoothing, u, i = step_s / _CONSTANTS_S, volts.conjugate(), amps.conjugate()
    for index, term in enumerate((u * volts, i * amps, u * amps, u * rotor, i * rotor)):
        moments[index] += smoothing * (term - moments[index])


@compiled
def expected_rotor(moments: Any, volts: complex, amps: complex) -> complex:
    """Predict the rotor current in the stator's frame, or return NaN if the model is not yet determined."""
    uu, ii, ui = moments[0].real * (1 + 1e-7), moments[1].real * (1 + 1e-7), moments[2]
    determinant = uu * ii - (ui.real**2 + ui.imag**2)
    if not determinant > 0:
        return complex(math.nan, math.nan)
    by_volts, by_amps = ii * moments[3] - ui * moments[4], uu * moments[4] - ui.conjugate() * moments[3]
    return complex((by_volts * volts + by_amps * amps) * (1 / determinant))
