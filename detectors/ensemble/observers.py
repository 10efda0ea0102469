"""Nine state observers and their 18 residuals, structured as in Table 4.

The sensors form three three-phase groups: stator voltage, stator current and rotor current. Observer i of a group
reads the two phases other than i, and its residuals are their two output errors. It is therefore insensitive to a
fault in sensor i, which isolates that fault (a generalised observer scheme).

An observer's state is one space vector. For the stator, that vector rotates with the grid. For the rotor, it is a
correction to a model of the machine, for two reasons: a vector that rotates at slip frequency stands still at
synchronous speed, and the current controller makes a faulty reading look balanced.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.arrays import MAX_READING, Floats, Ints, compiled, whole_microseconds
from detectors.ensemble import windows
from detectors.ensemble.tracking import (
    AXES,
    BINS,
    GROUP,
    MACHINE,
    MAX_INTERVAL,
    MAX_SLOW_SAMPLES,
    POLE_PAIRS,
    count_slow_samples,
    expected_rotor,
    learn_constants,
    space_vector,
    track_peak,
    track_rotation,
    track_slip,
)
from detectors.ensemble.windows import BIN, COLUMNS, ROTOR, STATOR_GAIN, close_window

SENSORS = tuple(
    f"{side}_{phase}_{unit}"
    for side, unit in (("stator", "volts"), ("stator", "amps"), ("rotor", "amps"))
    for phase in "abc"
)
"""The nine sensors' names, in the column order of `Observers.take`: `stator_a_volts` to `stator_c_volts`,
`stator_a_amps` to `stator_c_amps`, and `rotor_a_amps` to `rotor_c_amps`."""

# A reading that has not changed for this many microseconds is treated as missing.
_STUCK_US = 10_000
# The rotor observers' gains in 1/s, with the machine model and without it.
_MODEL_GAIN = 50.0
_SLIP_GAIN = 15.0


@dataclass(frozen=True)
class Patterns:
    """The result of `Observers.take`: one row for each 2 ms, with NaN for a value that is not available.

    Groups are in the order stator voltage, stator current, rotor current. `residuals`, `sums` and `alone` are means
    over the last grid cycle. They and `noises` are fractions of the group's value in `peaks`.

    Attributes
    ----------
    times : ndarray of int, shape (m,)
        The timestamp of the first sample after each 2 ms interval, in microseconds.
    residuals : ndarray of float, shape (m, 18)
        The observers' output errors (Razavi-Far et al. 2014, Table 4). Columns 2i and 2i + 1 belong to the observer
        that does not read `SENSORS[i]`.
    sums : ndarray of float, shape (m, 3)
        Each group's zero-sequence residual: the sum of its three phases, which equals the offset of a faulty sensor.
        For the stator, a small sum that was present from the start is subtracted.
    alone : ndarray of float, shape (m, 9)
        Each stator sensor's offset, estimated without the zero-sequence residual, for use when a phase is missing.
        The rotor's three columns are always NaN.
    peaks : ndarray of float, shape (m, 3)
        The largest steady amplitude of each group, in the unit of its readings. It decays over about a day.
    noises : ndarray of float, shape (m, 3)
        The standard deviation of the sample-to-sample noise in each group's sum.
    rotor_amps : ndarray of float, shape (m, 3)
        The rotor's phase currents in amperes, averaged over the 2 ms. They are given only while the machine model
        cannot be used.
    """

    times: Ints
    residuals: Floats
    sums: Floats
    alone: Floats
    peaks: Floats
    noises: Floats
    rotor_amps: Floats


class Observers:
    """A streaming residual generator for the nine `SENSORS` (Razavi-Far et al. 2014, section 2.2.1).

    The observers follow the structure of the paper's Table 4; the paper does not give their equations. They need no
    ratings or machine constants, and they detect whether the grid runs at 50 or 60 Hz.

    Parameters
    ----------
    state : bytes, default b""
        The `state` of an earlier instance, from which to resume. By default, the observers start afresh.

    Raises
    ------
    ValueError
        If `state` is not empty and has the wrong length.

    Examples
    --------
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
        """The internal state as bytes, from which `Observers(state)` resumes."""
        return self._groups.tobytes() + self._machine.tobytes()

    @property
    def is_too_slow(self) -> bool:
        """Whether recent samples came at less than 800 Hz. While they do, `take` returns no rows."""
        return bool(self._machine["slow_steps"][0] >= MAX_SLOW_SAMPLES)

    def take(self, times: Ints, readings: Floats) -> Patterns:
        """Advance the observers over the next block of samples, and return the residuals.

        Parameters
        ----------
        times : ndarray of int, shape (n,)
            Strictly increasing timestamps in microseconds, which continue from the previous call.
        readings : ndarray of float, shape (n, 10)
            The instantaneous values of the `SENSORS` in volts and amperes, followed by the rotor's angle in radians,
            electrical or mechanical. NaN is a missing value, and whole columns may be missing.

        Returns
        -------
        Patterns
            One row for each 2 ms interval that these samples complete. A group's values are NaN until it has run for
            long enough to establish its amplitude and baseline.

        Raises
        ------
        ValueError
            If `readings` has the wrong shape, or `times` are not integers or not strictly increasing.
        """
        if np.shape(readings) != (len(times), len(SENSORS) + 1):
            raise ValueError(
                f"readings must have a row for each time and ten columns, not {np.shape(readings)}"
            )
        times = whole_microseconds(times)
        if (times[1:] <= times[:-1]).any():
            raise ValueError("times must rise")
        max_rows = min(len(times), int(times[-1] - times[0]) // BIN + 2) if len(times) else 0
        ends, rows = np.empty(max_rows, np.int64), np.full((max_rows, COLUMNS), np.nan)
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
    """Process the samples, write one row of `ends` and `rows` per completed bin, and return the number of rows."""
    machine, count = machines[0], 0
    grid, rotors, vectors = np.empty(4, np.complex128), np.empty(8, np.complex128), np.empty(3, np.complex128)
    for sample in range(len(times)):
        time, before, row = times[sample], machine["time"], readings[sample]
        step, machine["time"] = time - before, time
        was_slow = machine["slow_steps"] >= MAX_SLOW_SAMPLES
        machine["slow_steps"] = count_slow_samples(machine["slow_steps"], step)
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
        step_s, turn = min(abs(step), MAX_INTERVAL) * 1e-6, 2 * math.pi * (time % 100_000) * 1e-6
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
    """Replace implausible and stuck readings with NaN, and accumulate the zero-sequence residual and its noise."""
    for phase in range(3):
        if not abs(phases[phase]) < (1000 * group["peak"] if group["peak"] > 0 else MAX_READING):
            phases[phase] = math.nan
        elif phases[phase] != group["readings"][phase]:
            group["readings"][phase], group["changed_at"][phase] = phases[phase], time
        elif time - group["changed_at"][phase] > _STUCK_US:
            phases[phase] = math.nan
    total = phases[0] + phases[1] + phases[2]
    if math.isfinite(total):
        # 0.886 is √π / 2, which converts a mean absolute difference to the standard deviation of Gaussian noise.
        group["noise"] += step_s / 0.1 * (0.886 * abs(total - group["last_sum"]) - group["noise"])
        group["last_sum"] = total
        group["sums"][time // BIN % BINS, 6] += total
        group["counts"][time // BIN % BINS, 3] += 1
        for phase in range(3):
            group["raw"][time // BIN % BINS, phase] += phases[phase]


@compiled
def _stator(group: Any, phases: Floats, vector: complex, grid: Any, time: int, step_s: float) -> None:
    """Update a stator group's frequency, amplitude and observers with one sample."""
    before = group["choice"]
    track_rotation(group, vector, grid, step_s)
    choice = group["choice"]
    track_peak(group, abs(group["phasors"][choice]) / group["weight"] if choice >= 0 else 0.0, step_s)
    if choice >= 0 and choice != before:
        group["estimates"][:] = vector * grid[choice].conjugate()
    _correct(group, phases, grid[max(choice, 0)], 0j, STATOR_GAIN * step_s, 0.0, time)


@compiled
def _rotor(
    machine: Any, groups: Any, row: Floats, vectors: Any, grid: Any, rotors: Any, time: int, step_s: float
) -> None:
    """Update the rotor's observers with one sample, using the machine model if possible and the slip otherwise."""
    group, vector, angle = groups[ROTOR], vectors[ROTOR], row[9]
    has_stator = groups[0]["choice"] >= 0 and groups[1]["peak"] > 0 and abs(angle) < MAX_READING
    has_stator = has_stator and math.isfinite(vectors[0].real + vectors[1].real)
    if not has_stator and machine["pole_pairs"] and time - group["last_time"] < 20_000:
        return  # Keep the model through a dropout of the stator or the angle that lasts under 20 ms.
    track_slip(group, vector, time, step_s)
    turned, once = 1 + 0j, complex(math.cos(angle), math.sin(angle)) if has_stator else 0j
    for index in range(0, len(POLE_PAIRS), 2):
        turned *= once
        rotors[index] = grid[groups[0]["choice"]] * turned.conjugate()
        rotors[index + 1] = grid[groups[0]["choice"]] * turned
    track_rotation(group, vector, rotors, step_s)
    magnitude = group["magnitude"] / group["weight"]
    is_steady = (
        magnitude > 10 * group["noise"]
        and magnitude * magnitude > 0.7 * group["mean_square"] / group["weight"]
    )
    has_seen_stator = groups[0]["weight"] > 0 or groups[1]["weight"] > 0
    is_running = groups[0]["running_us"] > 0 or groups[1]["running_us"] > 0 or not has_seen_stator
    track_peak(
        group,
        magnitude if is_steady and is_running and magnitude > 2 * abs(group["last_sum"]) else 0.0,
        step_s,
    )
    pairs = POLE_PAIRS[group["choice"]] if has_stator and group["choice"] >= 0 else 0
    expected, to_rotor_frame = complex(math.nan, math.nan), 0j
    if pairs:
        to_rotor_frame = rotors[group["choice"]] * grid[groups[0]["choice"]].conjugate()
        if groups[0]["steady"] and groups[1]["steady"] and (group["quiet"] or not group["was_quiet"]):
            learn_constants(
                machine["moments"], vectors[0], vectors[1], vector * to_rotor_frame.conjugate(), step_s
            )
        expected = expected_rotor(machine["moments"], vectors[0], vectors[1])
    if math.isfinite(expected.real):
        if not machine["pole_pairs"]:
            group["estimates"][:] = 0
        machine["pole_pairs"], gain = pairs, _MODEL_GAIN * step_s
        _correct(group, row[6:9], rotors[group["choice"]], expected * to_rotor_frame, gain, gain, time)
        return
    if machine["pole_pairs"] or group["running_us"] < 80_000:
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
    """Advance a group's three observers by one step. Their estimates are held in the rotating `frame`."""
    estimates, sums, counts = group["estimates"], group["sums"], group["counts"]
    for observer in range(3):
        first, second = (1 if observer == 0 else 0), (1 if observer == 2 else 2)
        vector = model + estimates[observer] * frame
        first_error = phases[first] - (vector * AXES[first].conjugate()).real
        second_error = phases[second] - (vector * AXES[second].conjugate()).real
        if math.isfinite(first_error + second_error):
            correction = (first_error * AXES[first] + second_error * AXES[second]) * frame.conjugate()
            estimates[observer] += gain * correction - leak * estimates[observer]
            sums[time // BIN % BINS, 2 * observer] += first_error
            sums[time // BIN % BINS, 2 * observer + 1] += second_error
            counts[time // BIN % BINS, observer] += 1
