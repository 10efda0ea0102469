"""The simulated cases of Xu et al. (2023), section 4.2.

The paper's data generator is in a supplement that is not public. What its text leaves open is chosen here:
the operating point moves along the curve without jumps, a new parameter differs from the old by a fifth of
its range or more, and above rated the speed has a standard deviation of 2 %.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from connectors.simulators.weather import ar1_noise

# The range of each mode's parameter, scaled: none, minimum speed, MPPT gain, rated speed and rated power.
_RANGES = np.array([(0.0, 0.0), (0.45, 0.60), (0.45, 0.65), (0.90, 1.05), (0.80, 1.10)])
# Each mode's noise level, as a multiple of `sigma`.
_NOISE = (0.07, 1.0, 0.98, 1.27, 1.47)
# The number of samples in a subsegment.
_LENGTH = 50


@dataclass(frozen=True)
class TorqueCase:
    """One simulated series and its ground truth.

    `data` has the columns speed and torque, and `modes` has each row's mode. `changes` and `parameter_changes` are
    row indices. `values` has a row of five parameters for the start, and another after each parameter change.
    """

    data: NDArray[np.float64]
    modes: NDArray[np.int64]
    changes: list[int]
    parameter_changes: list[int]
    values: NDArray[np.float64]


def torque_case(
    rng: np.random.Generator, parameter_changes: int, sigma: float, subsegments: int = 20
) -> TorqueCase:
    """Simulate a series of `subsegments` runs of one mode each, with noise level `sigma`."""
    modes, changing = _plan(rng, parameter_changes, subsegments)
    values = [rng.uniform(*_RANGES.T)]
    pieces = []
    for index, mode in enumerate(modes):
        if index in changing:
            new, (low, high) = values[-1].copy(), _RANGES[mode]
            while abs(new[mode] - values[-1][mode]) < (high - low) / 5:
                new[mode] = rng.uniform(low, high)
            values.append(new)
        before, after = modes[max(index - 1, 0)], modes[min(index + 1, subsegments - 1)]
        ends = [0.5 + 0.5 * np.sign(neighbour - mode) for neighbour in (before, after)]
        path = np.interp(
            np.linspace(0, 1, _LENGTH + 2)[1:-1], [0, 0.5, 1], [ends[0], rng.uniform(0.3, 0.7), ends[1]]
        )
        along = np.abs(1 - np.abs(1 - path - 0.08 * ar1_noise(rng, _LENGTH, 1, 5)))
        pieces.append(_samples(rng, mode, along, values[-1], sigma))
    changes = list(range(_LENGTH, _LENGTH * subsegments, _LENGTH))
    starts = [_LENGTH * index for index in sorted(changing)]
    return TorqueCase(np.concatenate(pieces), np.repeat(modes, _LENGTH), changes, starts, np.array(values))


def _plan(rng: np.random.Generator, parameter_changes: int, subsegments: int) -> tuple[list[int], set[int]]:
    """Return a random walk over neighbouring modes, and the subsegments at which a parameter changes.

    A parameter can change only in a mode that has already occurred.
    """
    while True:
        changing = set(rng.choice(np.arange(1, subsegments), parameter_changes, replace=False).tolist())
        modes = [int(rng.integers(5))]
        for index in range(1, subsegments):
            near = [mode for mode in range(5) if abs(mode - modes[-1]) <= 1]
            allowed = [m for m in near if (m > 0 and m in modes if index in changing else m != modes[-1])]
            if not allowed:
                break
            modes.append(int(rng.choice(allowed)))
        else:
            return modes, changing


def _samples(
    rng: np.random.Generator, mode: int, along: NDArray[np.float64], values: NDArray[np.float64], sigma: float
) -> NDArray[np.float64]:
    """Return noisy speed and torque at the positions `along` a mode's part of the curve, from 0 to 1."""
    _, minimum, gain, rated, power = values
    noise = rng.normal(0, sigma * _NOISE[mode], len(along))
    if mode in (1, 3):
        low, high = (0.0, gain * minimum**2) if mode == 1 else (gain * rated**2, power / rated)
        return np.column_stack([values[mode] + noise, low + along * (high - low)])
    if mode == 0:
        return np.column_stack([0.2 + along * (minimum - 0.2), noise])
    speed = (
        minimum + along * (rated - minimum) if mode == 2 else rated + 0.02 * ar1_noise(rng, len(along), 1, 2)
    )
    return np.column_stack([speed, (gain * speed**2 if mode == 2 else power / speed) + noise])
