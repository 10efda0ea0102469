"""What the observers learn of a three-phase group as it runs: how it turns, its peak, and the machine's constants."""

import math
from typing import Any

import numpy as np

from detectors.arrays import compiled

BINS = 11
AXES = np.exp(2j * np.pi / 3 * np.arange(3))
GRID_HZ = np.array([50.0, -50.0, 60.0, -60.0])
POLE_PAIRS = np.array([1, -1, 2, -2, 3, -3, 4, -4])

GROUP = np.dtype(
    [
        # Means over the last moments, each still to be divided by `weight`.
        ("turning", "<c16", len(POLE_PAIRS)),
        ("size", "<f8"),
        ("square", "<f8"),
        ("slip", "<f8"),
        ("weight", "<f8"),
        ("level", "<f8"),
        ("level_weight", "<f8"),
        ("noise", "<f8"),
        ("last_sum", "<f8"),
        ("last_vector", "<c16"),
        ("last_time", "<i8"),
        # The candidate in `turning` that fits, or -1; and the largest steady peak seen.
        ("choice", "<i8"),
        ("running", "<i8"),
        ("peak", "<f8"),
        ("frame", "<c16"),
        ("estimates", "<c16", 3),
        ("readings", "<f8", 3),
        ("changed_at", "<i8", 3),
        # For each 2 ms: the six output errors and the phases' sum; the samples of each observer and of the sum;
        # and the phases themselves.
        ("sums", "<f8", (BINS, 7)),
        ("counts", "<f8", (BINS, 4)),
        ("raw", "<f8", (BINS, 3)),
        ("patterns", "<i8"),
        ("baseline", "<f8"),
        ("steady", "<i8"),
        ("quiet", "<i8"),
        ("was_quiet", "<i8"),
        ("calm_from", "<i8"),
    ],
    align=True,
)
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

_MOMENT_S = 0.05
_LEVEL_S = 0.5
_PEAK_S = 86_400.0
_CONSTANTS_S = 30.0


@compiled
def space_vector(a: float, b: float, c: float) -> complex:
    """NaN unless two phases are known."""
    if math.isnan(a):
        a = -b - c
    elif math.isnan(b):
        b = -a - c
    elif math.isnan(c):
        c = -a - b
    return complex((2 * a - b - c) / 3, (b - c) / math.sqrt(3))


@compiled
def follow(group: Any, vector: complex, candidates: Any, step_s: float) -> None:
    """Note which of the `candidates`, unit vectors, `vector` turns with."""
    share, size = step_s / _MOMENT_S, abs(vector)
    group["weight"] += share * (1 - group["weight"])
    group["size"] += share * (size - group["size"])
    group["square"] += share * (size * size - group["square"])
    turning, best = group["turning"], 0.25 * group["square"] * group["weight"]
    group["choice"] = -1
    for index in range(len(candidates)):
        turning[index] += share * (vector * candidates[index].conjugate() - turning[index])
        strength = turning[index].real ** 2 + turning[index].imag ** 2
        if strength > best:
            group["choice"], best = index, strength


@compiled
def follow_slip(group: Any, vector: complex, time: int, step_s: float) -> None:
    """How fast the rotor's currents turn, from themselves alone."""
    if 0 < time - group["last_time"] < 20_000:
        turn = vector * group["last_vector"].conjugate()
        speed = math.atan2(turn.imag, turn.real) / ((time - group["last_time"]) * 1e-6)
        group["slip"] += step_s / _MOMENT_S * (speed - group["slip"])
    group["last_vector"], group["last_time"] = vector, time


@compiled
def follow_peak(group: Any, amplitude: float, step_s: float) -> None:
    """`running` counts the microseconds for which the group has had an amplitude."""
    if amplitude <= 0:
        group["running"] = 0
        return
    group["running"] = min(group["running"] + round(step_s * 1e6), 10**7)
    if group["running"] > 50_000:
        group["level_weight"] += step_s / _LEVEL_S * (1 - group["level_weight"])
        group["level"] += step_s / _LEVEL_S * (amplitude - group["level"])
        group["peak"] = max(group["peak"] * (1 - step_s / _PEAK_S), group["level"] / group["level_weight"])


@compiled
def learn_constants(moments: Any, volts: complex, amps: complex, rotor: complex, step_s: float) -> None:
    """The stator's flux is u/jω and also Ls·i + Lm·r, so the rotor's current r is linear in u and i."""
    share, u, i = step_s / _CONSTANTS_S, volts.conjugate(), amps.conjugate()
    for index, term in enumerate((u * volts, i * amps, u * amps, u * rotor, i * rotor)):
        moments[index] += share * (term - moments[index])


@compiled
def expected_rotor(moments: Any, volts: complex, amps: complex) -> complex:
    """The rotor's current in the stator's frame, or NaN while nothing is learned."""
    uu, ii, ui = moments[0].real * (1 + 1e-7), moments[1].real * (1 + 1e-7), moments[2]
    determinant = uu * ii - (ui.real**2 + ui.imag**2)
    if not determinant > 0:
        return complex(math.nan, math.nan)
    by_volts, by_amps = ii * moments[3] - ui * moments[4], uu * moments[4] - ui.conjugate() * moments[3]
    return complex((by_volts * volts + by_amps * amps) * (1 / determinant))
