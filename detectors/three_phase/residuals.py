"""Runs the models over the samples of the nine sensors, and accumulates the second moments of their residuals."""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import MAX_READING, Floats, Ints, compiled, inlined
from detectors.ensemble.tracking import MAX_SLOW_SAMPLES, count_slow_samples, space_vector
from detectors.three_phase import rotor_model
from detectors.three_phase.baseline import usual_sum, usual_variance
from detectors.three_phase.state import (
    AMPS,
    BINS,
    ERROR,
    GROUP,
    HISTORY,
    MACHINE,
    NONE_MISSING,
    ONE,
    POOLED,
    ROTOR,
    SEVERAL_MISSING,
    SIGNALS,
    STEP,
    SUMMARY,
    VECTOR,
    VOLTS,
)
from detectors.three_phase.stator_observer import observe
from detectors.three_phase.steps import close_step

SUMMARY_COLUMNS = 3 * SUMMARY.itemsize // 8
"""The numbers in one step's `SUMMARY` records, for all three groups."""

# A phase is missing once it has had no value for this many microseconds. Shorter holes only drop their samples.
_MAX_HOLE = 20_000


class Steps(NamedTuple):
    """The steps that a block of samples completes.

    `times` holds the time of the first sample after each step. `summaries` has one `SUMMARY` record for each step and
    group, and `pooled` one `POOLED` record for each moment at which an excursion should be classified.
    """

    times: Ints
    summaries: Any
    pooled: Any


class Residuals:
    """A streaming residual generator. `state` resumes an earlier one.

    `min_offset` is the smallest offset of interest, as a fraction of the peak. With `thin_out`, an excursion that has
    lasted is classified less often.
    """

    def __init__(self, min_offset: float, state: bytes = b"", *, thin_out: bool = True) -> None:
        self._min_offset, self._thin_out = min_offset, thin_out
        self.groups, self.machine = np.zeros(3, GROUP), np.zeros(1, MACHINE)
        self.groups["missing"], self.groups["excursion"]["age"] = SEVERAL_MISSING, -1
        self.groups["readings"] = self.groups["baseline"]["known_offset"] = np.nan
        if state:
            self.groups = np.frombuffer(state, GROUP, 3).copy()
            self.machine = np.frombuffer(state, MACHINE, offset=self.groups.nbytes).copy()

    @property
    def state(self) -> bytes:
        """The internal state as bytes."""
        return self.groups.tobytes() + self.machine.tobytes()

    @property
    def is_too_slow(self) -> bool:
        """Whether recent samples came at less than 800 Hz, and so were ignored."""
        return bool(self.machine["slow_samples"][0] >= MAX_SLOW_SAMPLES)

    @property
    def has_excursion(self) -> bool:
        """Whether any group's residuals are abnormal."""
        return bool(self.groups["excursion"]["age"].max() >= 0)

    def end_excursion(self, group: int) -> None:
        """Forget a group's recent residuals, because its readings will be corrected from now on."""
        self.groups["excursion"]["age"][group] = -1
        self.groups["history"][group] = self.groups["moments"][group] = 0

    def take(self, times: Ints, readings: Floats) -> Steps:
        """Advance over later samples. `readings` has the nine sensors and the rotor's angle, with NaN if missing."""
        size = min(len(times), int(times[-1] - times[0]) // STEP + 2) if len(times) else 0
        ends, pooled = np.empty(size, np.int64), np.empty(3 * size, POOLED)
        summaries = np.full((size, SUMMARY_COLUMNS), np.nan).view(SUMMARY)
        samples = np.array(times, np.int64), np.ascontiguousarray(readings, np.float64)
        settings = self._min_offset, self._thin_out
        steps, count = _run(self.machine, self.groups, *samples, *settings, ends, summaries, pooled)
        return Steps(ends[:steps], summaries[:steps], pooled[:count])


@compiled
def _run(
    machines: Any,
    groups: Any,
    times: Ints,
    readings: Floats,
    min_offset: float,
    thin_out: bool,
    ends: Ints,
    summaries: Any,
    pooled: Any,
) -> tuple[int, int]:
    """Process the samples, and return the numbers of rows written to `ends` and `summaries`, and to `pooled`."""
    machine, steps, count = machines[0], 0, 0
    for sample in range(len(times)):
        time, before = times[sample], machine.time
        machine.time, machine.slow_samples = time, count_slow_samples(machine.slow_samples, time - before)
        if time // STEP != before // STEP:
            # The currents come first, since the voltages' pool records their unbalance.
            for number in (AMPS, VOLTS, ROTOR):
                if close_step(groups, number, before // STEP, min_offset, thin_out, summaries[steps, number]):
                    _report_pool(
                        machine, groups[number], number, steps, summaries[steps, number], pooled[count]
                    )
                    count += 1
            _begin_step(machine, groups, before // STEP, time // STEP)
            ends[steps], steps = time, steps + 1
        if machine.slow_samples >= MAX_SLOW_SAMPLES:
            continue
        volts = amps = complex(math.nan, math.nan)
        for number in range(3):
            group, first = groups[number], 3 * number
            a = _screened(group, 0, readings[sample, first], time)
            b = _screened(group, 1, readings[sample, first + 1], time)
            c = _screened(group, 2, readings[sample, first + 2], time)
            if not _is_usable(group, a, b, c, time):
                continue
            vector, interval_s, group.time = space_vector(a, b, c), (time - group.time) * 1e-6, time
            if number != ROTOR:
                model = observe(group.observer, vector, interval_s)
                volts, amps = (vector, amps) if number == VOLTS else (volts, vector)
            else:
                model, angle = vector, readings[sample, 9]
                if math.isfinite(volts.real + amps.real) and abs(angle) < MAX_READING:
                    expected = rotor_model.predict(
                        machine, volts, amps, vector, angle, min(interval_s, 0.002)
                    )
                    if math.isfinite(expected.real):
                        model, machine.modelled_samples = expected, machine.modelled_samples + 1
            _accumulate(group, a, b, c, vector, model, time)
    return steps, count


@inlined
def _screened(group: Any, phase: int, reading: float, time: int) -> float:
    """Return a reading, or NaN if it is no measurement or its sensor has only ever given one value."""
    if not abs(reading) < MAX_READING:
        return math.nan
    if reading != group.readings[phase]:
        group.is_connected[phase] |= not math.isnan(group.readings[phase])
        group.readings[phase] = reading
        group.changes += 1
    if not group.is_connected[phase]:
        return math.nan
    group.read_at[phase] = time
    return reading


@inlined
def _is_usable(group: Any, a: float, b: float, c: float, time: int) -> bool:
    """Update which phase is missing, and return whether this sample has all the others."""
    missing, holes = NONE_MISSING, math.isnan(a) + math.isnan(b) + math.isnan(c)
    if holes:
        for phase in range(3):
            if not group.is_connected[phase] or time - group.read_at[phase] > _MAX_HOLE:
                missing = phase if missing == NONE_MISSING else SEVERAL_MISSING
    if missing != group.missing:
        group.missing, group.excursion.age, group.moments[:] = missing, -1, 0.0
    return missing != SEVERAL_MISSING and holes == (missing != NONE_MISSING)


@inlined
def _accumulate(group: Any, a: float, b: float, c: float, vector: complex, model: complex, time: int) -> None:
    """Add one sample to the totals of the present step."""
    baseline, moments = group.baseline, group.moments
    residual = a + b + c - usual_sum(baseline, vector) if group.missing == NONE_MISSING else 0.0
    error = vector - model - baseline.constant - baseline.unbalance * model.conjugate()
    signals = (1.0, residual, error.real, error.imag, model.real, model.imag, vector.real, vector.imag)
    for i in range(SIGNALS):
        for j in range(SIGNALS):
            moments[i, j] += signals[i] * signals[j]
    group.roughness += (residual - group.last_residual) ** 2
    group.last_residual = residual
    waveform, point = group.waveform, time % STEP // (STEP // BINS)
    for column, value in enumerate((a, b, c, 1.0)):
        waveform[point, column] += 0.0 if math.isnan(value) else value


@compiled
def _report_pool(machine: Any, group: Any, number: int, step: int, summary: Any, out: Any) -> None:
    excursion = group.excursion
    count = excursion.moments[ONE, ONE]
    out.step, out.group, out.onset, out.missing = step, number, excursion.onset, group.missing
    out.has_model = number != ROTOR or 2 * machine.modelled_samples > group.moments[ONE, ONE]
    out.peak, out.threshold = group.peak, summary.threshold
    out.amplitude = min(group.baseline.amplitude, summary.amplitude)
    out.variance = usual_variance(group.baseline, summary.amplitude)
    out.roughness, out.other_unbalance = excursion.roughness / count, excursion.other_unbalance / count
    for i in range(SIGNALS):
        for j in range(SIGNALS):
            out.moments[i, j] = excursion.moments[i, j] / count


@compiled
def _begin_step(machine: Any, groups: Any, finished: int, step: int) -> None:
    """Review the rotor's model, and clear the totals. After a gap in the data, also clear the past steps."""
    moments, is_healthy = groups[ROTOR].moments, True
    for number in range(3):
        is_healthy &= groups[number].excursion.age < 0 and groups[number].excursion.levels[0] < 0.5
    error = moments[ERROR, ERROR] + moments[ERROR + 1, ERROR + 1]
    power = moments[VECTOR, VECTOR] + moments[VECTOR + 1, VECTOR + 1]
    is_healthy &= groups[ROTOR].running > 0 and groups[VOLTS].running > 0
    rotor_model.review_model(machine, is_healthy, error / power)
    machine.modelled_samples = 0
    for number in range(3):
        group = groups[number]
        if not group.history[finished % HISTORY].count:
            group.cycle.count = 0
        group.moments[:], group.waveform[:], group.roughness, group.changes = 0.0, 0.0, 0.0, 0
        if step - finished > 2:
            group.running, group.excursion.age, group.excursion.last_quiet = 0, -1, 0
