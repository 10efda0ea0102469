"""Nine observers and their 18 residuals, in the pattern of Table 4.

The sensors form three groups: stator voltage, stator current and rotor current. Observer i of a group reads the
two other phases and gives their two output errors. Its state is one vector, which turns with the grid for the
stator. For the rotor it corrects the machine's model, since a vector that turns at slip frequency stands still at
synchronous speed, and since the controller makes a faulty reading look balanced.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.arrays import Floats, Ints, compiled, whole_microseconds
from detectors.ensemble import windows
from detectors.ensemble.tracking import (
    AXES,
    BINS,
    GROUP,
    MACHINE,
    POLE_PAIRS,
    expected_rotor,
    follow,
    follow_peak,
    follow_slip,
    learn_constants,
    space_vector,
)
from detectors.ensemble.windows import BIN, COLUMNS, ROTOR, STATOR_GAIN, close_window

SENSORS = tuple(
    f"{side}_{phase}_{unit}"
    for side, unit in (("stator", "volts"), ("stator", "amps"), ("rotor", "amps"))
    for phase in "abc"
)

_LONGEST_STEP = 1250
_SLOW_STEPS = 20
_STUCK = 10_000
_MODEL_GAIN = 50.0
_SLIP_GAIN = 15.0


@dataclass(frozen=True)
class Patterns:
    """A row for each 2 ms, at the time of the sample that ended it. NaN is unknown.

    `residuals` has two columns for each observer, and `sums` the sum of each group's phases, which is the offset of
    a faulty sensor. `alone` has each stator sensor's offset as seen without the sum. These, and the sum's `noises`,
    are shares of the group's `peaks`. `rotor_amps` has the rotor's phases themselves, but only while
    the machine's model cannot be used.
    """

    times: Ints
    residuals: Floats
    sums: Floats
    alone: Floats
    peaks: Floats
    noises: Floats
    rotor_amps: Floats


class Observers:
    """Runs over samples as they come. It needs no ratings, no constants and no grid frequency.

    >>> times = np.arange(1000) * 1000
    >>> readings = np.full((1000, 10), np.nan)
    >>> readings[:, :3] = 563 * np.cos(2 * np.pi * (50e-6 * times[:, None] - np.arange(3) / 3))
    >>> readings[500:, 0] += 28
    >>> (np.abs(Observers().take(times, readings).residuals[-1, :6]) > 0.005).tolist()
    [False, False, True, True, True, True]
    """

    def __init__(self, state: bytes = b"") -> None:
        self._groups, self._machine = np.zeros(3, GROUP), np.zeros(1, MACHINE)
        if state:
            self._groups[:] = np.frombuffer(state, GROUP, 3)
            self._machine[:] = np.frombuffer(state, MACHINE, offset=self._groups.nbytes)

    @property
    def state(self) -> bytes:
        """What the constructor takes to carry on from here."""
        return self._groups.tobytes() + self._machine.tobytes()

    @property
    def is_too_slow(self) -> bool:
        return bool(self._machine["slow_steps"][0] >= _SLOW_STEPS)

    def take(self, times: Ints, readings: Floats) -> Patterns:
        """`times` are rising whole microseconds. `readings` has the `SENSORS` and then the rotor's angle in radians."""
        if np.shape(readings) != (len(times), len(SENSORS) + 1):
            raise ValueError(
                f"readings must have a row for each time and ten columns, not {np.shape(readings)}"
            )
        times = whole_microseconds(times)
        if (times[1:] <= times[:-1]).any():
            raise ValueError("times must rise")
        most = min(len(times), int(times[-1] - times[0]) // BIN + 2) if len(times) else 0
        ends, rows = np.empty(most, np.int64), np.full((most, COLUMNS), np.nan)
        count = _observe(
            self._machine, self._groups, times, np.array(readings, np.float64, order="C"), ends, rows
        )
        cuts = (
            windows.RESIDUALS,
            windows.SUMS,
            windows.ALONE,
            windows.PEAKS,
            windows.NOISES,
            windows.RAW,
            COLUMNS,
        )
        return Patterns(ends[:count], *(rows[:count, first:stop] for first, stop in itertools.pairwise(cuts)))


@compiled
def _observe(machines: Any, groups: Any, times: Ints, readings: Floats, ends: Ints, rows: Floats) -> int:
    machine, count = machines[0], 0
    grid, rotors, vectors = np.empty(4, np.complex128), np.empty(8, np.complex128), np.empty(3, np.complex128)
    for sample in range(len(times)):
        time, before, row = times[sample], machine["time"], readings[sample]
        step, machine["time"] = time - before, time
        was_slow = machine["slow_steps"] >= _SLOW_STEPS
        machine["slow_steps"] = min(max(machine["slow_steps"] + (1 if step > _LONGEST_STEP else -2), 0), 40)
        if time // BIN != before // BIN and not was_slow:
            for number in range(3):
                close_window(groups, number, before, machine["pole_pairs"] != 0, rows[count])
            ends[count], count = time, count + 1
        for age in range(min(abs(time // BIN - before // BIN), BINS)):
            for number in range(3):
                groups[number]["sums"][(time // BIN - age) % BINS] = 0.0
                groups[number]["counts"][(time // BIN - age) % BINS] = 0.0
                groups[number]["raw"][(time // BIN - age) % BINS] = 0.0
        if was_slow:
            continue
        step_s, turn = min(abs(step), _LONGEST_STEP) * 1e-6, 2 * math.pi * (time % 100_000) * 1e-6
        for index, hertz in ((0, 50), (2, 60)):
            grid[index] = complex(math.cos(hertz * turn), math.sin(hertz * turn))
            grid[index + 1] = grid[index].conjugate()
        for number in range(3):
            phases = row[3 * number : 3 * number + 3]
            _screen(groups[number], phases, time, step_s)
            vectors[number] = space_vector(phases[0], phases[1], phases[2])
            if number != ROTOR and math.isfinite(vectors[number].real):
                _stator(groups[number], phases, vectors[number], grid, time, step_s)
        if math.isfinite(vectors[ROTOR].real):
            _rotor(machine, groups, row, vectors, grid, rotors, time, step_s)
    return count


@compiled
def _screen(group: Any, phases: Floats, time: int, step_s: float) -> None:
    """Make wild and stuck readings missing, and note the sum of the three."""
    for phase in range(3):
        if not abs(phases[phase]) < (1000 * group["peak"] if group["peak"] > 0 else 1e12):
            phases[phase] = math.nan
        elif phases[phase] != group["readings"][phase]:
            group["readings"][phase], group["changed_at"][phase] = phases[phase], time
        elif time - group["changed_at"][phase] > _STUCK:
            phases[phase] = math.nan
    total = phases[0] + phases[1] + phases[2]
    if math.isfinite(total):
        group["noise"] += step_s / 0.1 * (0.886 * abs(total - group["last_sum"]) - group["noise"])
        group["last_sum"] = total
        group["sums"][time // BIN % BINS, 6] += total
        group["counts"][time // BIN % BINS, 3] += 1
        for phase in range(3):
            group["raw"][time // BIN % BINS, phase] += phases[phase]


@compiled
def _stator(group: Any, phases: Floats, vector: complex, grid: Any, time: int, step_s: float) -> None:
    before = group["choice"]
    follow(group, vector, grid, step_s)
    choice = group["choice"]
    follow_peak(group, abs(group["turning"][choice]) / group["weight"] if choice >= 0 else 0.0, step_s)
    if choice >= 0 and choice != before:
        group["estimates"][:] = vector * grid[choice].conjugate()
    _correct(group, phases, grid[max(choice, 0)], 0j, STATOR_GAIN * step_s, 0.0, time)


@compiled
def _rotor(
    machine: Any, groups: Any, row: Floats, vectors: Any, grid: Any, rotors: Any, time: int, step_s: float
) -> None:
    group, vector, angle = groups[ROTOR], vectors[ROTOR], row[9]
    has_stator = groups[0]["choice"] >= 0 and groups[1]["peak"] > 0 and abs(angle) < 1e12
    has_stator = has_stator and math.isfinite(vectors[0].real + vectors[1].real)
    if not has_stator and machine["pole_pairs"] and time - group["last_time"] < 20_000:
        return  # A moment without the stator or the angle is no reason to give up the model.
    follow_slip(group, vector, time, step_s)
    turned, once = 1 + 0j, complex(math.cos(angle), math.sin(angle)) if has_stator else 0j
    for index in range(0, len(POLE_PAIRS), 2):
        turned *= once
        rotors[index] = grid[groups[0]["choice"]] * turned.conjugate()
        rotors[index + 1] = grid[groups[0]["choice"]] * turned
    follow(group, vector, rotors, step_s)
    size = group["size"] / group["weight"]
    is_steady = size > 10 * group["noise"] and size * size > 0.7 * group["square"] / group["weight"]
    knows_stator = groups[0]["weight"] > 0 or groups[1]["weight"] > 0
    is_running = groups[0]["running"] > 0 or groups[1]["running"] > 0 or not knows_stator
    follow_peak(
        group, size if is_steady and is_running and size > 2 * abs(group["last_sum"]) else 0.0, step_s
    )
    pairs = POLE_PAIRS[group["choice"]] if has_stator and group["choice"] >= 0 else 0
    expected, back = complex(math.nan, math.nan), 0j
    if pairs:
        back = rotors[group["choice"]] * grid[groups[0]["choice"]].conjugate()
        if groups[0]["steady"] and groups[1]["steady"] and (group["quiet"] or not group["was_quiet"]):
            learn_constants(machine["moments"], vectors[0], vectors[1], vector * back.conjugate(), step_s)
        expected = expected_rotor(machine["moments"], vectors[0], vectors[1])
    if math.isfinite(expected.real):
        if not machine["pole_pairs"]:
            group["estimates"][:] = 0
        machine["pole_pairs"], gain = pairs, _MODEL_GAIN * step_s
        _correct(group, row[6:9], rotors[group["choice"]], expected * back, gain, gain, time)
        return
    if machine["pole_pairs"] or group["running"] < 80_000:
        machine["pole_pairs"], group["frame"] = 0, 1 + 0j
        group["estimates"][:] = vector
    else:
        turn = group["slip"] / group["weight"] * step_s
        group["frame"] *= complex(math.cos(turn), math.sin(turn)) / abs(group["frame"])
    _correct(group, row[6:9], group["frame"], 0j, _SLIP_GAIN * step_s, 0.0, time)


@compiled
def _correct(
    group: Any, phases: Floats, frame: complex, model: complex, gain: float, leak: float, time: int
) -> None:
    """One step of a group's three observers, whose estimates are kept in the turning `frame`."""
    estimates, sums, counts = group["estimates"], group["sums"], group["counts"]
    for observer in range(3):
        first, second = (1 if observer == 0 else 0), (1 if observer == 2 else 2)
        vector = model + estimates[observer] * frame
        one = phases[first] - (vector * AXES[first].conjugate()).real
        two = phases[second] - (vector * AXES[second].conjugate()).real
        if math.isfinite(one + two):
            pull = (one * AXES[first] + two * AXES[second]) * frame.conjugate()
            estimates[observer] += gain * pull - leak * estimates[observer]
            sums[time // BIN % BINS, 2 * observer] += one
            sums[time // BIN % BINS, 2 * observer + 1] += two
            counts[time // BIN % BINS, observer] += 1
