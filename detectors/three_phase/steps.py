"""The work at the end of each 10 ms step: means over the last cycle, the peak, the baseline and the excursion."""

import math
from typing import Any

from detectors.arrays import compiled
from detectors.ensemble.tracking import AXES
from detectors.three_phase import baseline
from detectors.three_phase.excursions import TWO_PHASE_FACTOR, follow_excursion, level_of, pool
from detectors.three_phase.state import (
    AMPS,
    BINS,
    ERROR,
    HISTORY,
    MODEL,
    ONE,
    RESIDUAL,
    ROTOR,
    STEP,
    VECTOR,
    VOLTS,
)
from detectors.three_phase.stator_observer import follow_frequency, squared, steps_per_cycle

MIN_HZ, MAX_HZ = 9.0, 77.0
"""The stator frequencies at which the machine counts as running: 10 to 70 Hz, with a margin of a tenth."""

# The factor on the threshold for an offset in the rotor, whose sum also carries the mismatch of gains at any slip.
_ROTOR_FACTOR = 1.5
# The threshold for an offset is at least this many standard errors of the mean of the sum over a cycle.
_STANDARD_ERRORS = 3.0
# The first baseline needs an amplitude of this many times the noise in the sum.
_MIN_SIGNAL_TO_NOISE = 4.0
# Time constants in steps: of the amplitude, of the peak's decay (a day), and of the pools of the stator and the rotor.
_AMPLITUDE_STEPS, _PEAK_STEPS, _STATOR_MEMORY, _ROTOR_MEMORY = 50, 8_640_000, 20, 100
# The number of steps, beyond two cycles, that the observer is given to settle, and then the first baseline.
_SETTLING_STEPS, _FIRST_BASELINE_STEPS = 2, 6


@compiled
def close_step(groups: Any, number: int, step: int, min_offset: float, thin_out: bool, summary: Any) -> bool:
    """Finish one group's step and fill in its `summary`. Return whether its excursion should be classified now."""
    group, is_rotor = groups[number], number == ROTOR
    count = group.moments[ONE, ONE]
    # Readings that all stand still are a logger's placeholder, whether for a stopped machine or for lost data.
    has_data = count > 0 and group.changes > 0
    totals = group.history[step % HISTORY]
    _total_step(group.moments, totals, 1.0 if has_data else 0.0)
    if not has_data:
        return False
    if not is_rotor:
        follow_frequency(group.observer, count)
    cycle_steps = min(steps_per_cycle(group.observer), HISTORY - 2)
    _average_cycle(group, step, cycle_steps, is_rotor)
    settled_steps = _track_peak(groups, number, _SETTLING_STEPS + 2 * cycle_steps)
    if not group.baseline.is_ready:
        smooth = (group.observer.speed * group.observer.interval_s) ** 2 * group.cycle.square
        noise = math.sqrt(max(group.roughness / count - smooth, 0.0) / 2)
        if settled_steps > 0 and math.sqrt(group.cycle.power) > _MIN_SIGNAL_TO_NOISE * noise:
            baseline.learn(group, totals, is_rotor, 0.0)
        if group.baseline.steps >= _FIRST_BASELINE_STEPS + 2 * cycle_steps:
            baseline.finish_first_estimate(group.baseline, group.peak, is_rotor)
        if group.baseline.is_ready:  # The steps so far were measured without the baseline.
            group.baseline.offset_variance = group.baseline.variance / group.cycle.count / 4
            group.cycle.offset = 0.0
            for past in range(HISTORY):
                _total_step(group.moments, group.history[past], 0.0)
        return False
    if group.missing >= 0 and (is_rotor or settled_steps <= 0):
        return False
    error = baseline.standard_error(group.baseline, group.moments, group.peak, is_rotor)
    threshold = min_offset * (_ROTOR_FACTOR if is_rotor else TWO_PHASE_FACTOR if group.missing >= 0 else 1.0)
    noise = math.sqrt(group.baseline.offset_variance + error**2) if group.missing < 0 else 0.0
    threshold = max(threshold * group.peak, _STANDARD_ERRORS * noise)
    level = level_of(group, threshold)
    _summarise(group, level, threshold, summary)
    is_pooled = follow_excursion(group, level, (step + 1) * STEP, cycle_steps, is_rotor)
    # A lasting unbalance of the network shows as such only while the currents' baseline does not follow it.
    if group.excursion.age < 0 and settled_steps > 0 and (number != AMPS or groups[VOLTS].excursion.age < 0):
        baseline.learn(group, totals, is_rotor, error)
    if not is_pooled:
        return False
    other_unbalance = _unbalance_of(groups[AMPS]) if number == VOLTS else 0.0
    memory = _ROTOR_MEMORY if is_rotor else max(_STATOR_MEMORY, 4 * cycle_steps)
    return pool(group, other_unbalance, memory, cycle_steps, thin_out)


@compiled
def _unbalance_of(group: Any) -> float:
    """Return the change of a group's real unbalance as a fraction of its peak, or NaN if it is not running."""
    cycle = group.cycle
    if not (group.baseline.is_ready and cycle.count > 0 and group.observer.is_locked):
        return math.nan
    return float(
        abs(cycle.negative_sequence - cycle.zero_sequence / 3) * math.sqrt(cycle.model_power) / group.peak
    )


@compiled
def _total_step(moments: Any, totals: Any, weight: float) -> None:
    """Copy from a step's moments what the means over a cycle need."""
    totals.count, totals.offset = weight * moments[ONE, ONE], weight * moments[ONE, RESIDUAL]
    totals.square = weight * moments[RESIDUAL, RESIDUAL]
    totals.power = weight * (moments[VECTOR, VECTOR] + moments[VECTOR + 1, VECTOR + 1])
    totals.model_power = weight * (moments[MODEL, MODEL] + moments[MODEL + 1, MODEL + 1])
    totals.error = weight * complex(moments[ONE, ERROR], moments[ONE, ERROR + 1])
    totals.zero_sequence = weight * 2 * complex(moments[RESIDUAL, MODEL], -moments[RESIDUAL, MODEL + 1])
    totals.negative_sequence = weight * complex(
        moments[ERROR, MODEL] - moments[ERROR + 1, MODEL + 1],
        moments[ERROR, MODEL + 1] + moments[ERROR + 1, MODEL],
    )


@compiled
def _average_cycle(group: Any, step: int, cycle_steps: int, is_rotor: bool) -> None:
    """Set `group.cycle` to the means over the last steps. The rotor's cycle is too long for it to have sequences."""
    count = offset = square = power = model_power = 0.0
    error = zero_sequence = negative_sequence = 0j
    for age in range(cycle_steps):
        totals = group.history[(step - age) % HISTORY]
        count, offset, square = count + totals.count, offset + totals.offset, square + totals.square
        power, model_power, error = (
            power + totals.power,
            model_power + totals.model_power,
            error + totals.error,
        )
        zero_sequence += totals.zero_sequence
        negative_sequence += totals.negative_sequence
    cycle, per_power = group.cycle, 0.0 if is_rotor or model_power <= 0 else 1 / model_power
    # The change of the mean from step to step shows its noise, and hardly shows a drift.
    group.offset_variance = (offset / count - cycle.offset) ** 2 * cycle_steps / 2
    cycle.count, cycle.offset, cycle.square = count, offset / count, square / count
    cycle.power, cycle.model_power, cycle.error = power / count, model_power / count, error * (1 / count)
    cycle.zero_sequence, cycle.negative_sequence = zero_sequence * per_power, negative_sequence * per_power


@compiled
def _track_peak(groups: Any, number: int, settling_steps: int) -> int:
    """Update the amplitude and its peak, and return for how many steps the machine has run since it settled."""
    group = groups[number]
    moments, cycle = group.moments, group.cycle
    if number == ROTOR:
        # A rotor current hardly turns within a step, whereas noise averages out. It flows only with the stator's.
        mean = complex(moments[ONE, VECTOR], moments[ONE, VECTOR + 1]) / moments[ONE, ONE]
        has_stator = groups[VOLTS].cycle.count > 0 or groups[AMPS].cycle.count > 0
        is_running = squared(mean) > max(0.7 * cycle.power, 8 * group.roughness / moments[ONE, ONE])
        is_running &= groups[VOLTS].running > 0 or groups[AMPS].running > 0 or not has_stator
    else:
        is_running = group.observer.is_locked and MIN_HZ < abs(group.observer.speed) / (2 * math.pi) < MAX_HZ
    group.running = min(group.running + 1, 1_000_000) if is_running else 0
    settled_steps = group.running - settling_steps
    # Readings whose sum is as large as they are may be wild values, which must not set the scale for a day.
    if settled_steps > 0 and (cycle.square < cycle.power / 4 or not group.baseline.is_ready):
        weight = 1 / (_AMPLITUDE_STEPS if group.baseline.is_ready else settled_steps)
        group.amplitude += weight * (math.sqrt(cycle.power) - group.amplitude)
        group.peak = max(group.peak * (1 - 1 / _PEAK_STEPS), group.amplitude)
    return int(settled_steps)


@compiled
def _summarise(group: Any, level: float, threshold: float, summary: Any) -> None:
    cycle = group.cycle
    summary.level, summary.threshold, summary.missing = level, threshold, group.missing
    summary.amplitude = math.sqrt(cycle.power)
    summary.offset = cycle.offset if group.missing < 0 else math.nan
    for phase in range(3):
        if group.missing < 0 or phase == group.missing:
            constant = cycle.error - 2 / 3 * cycle.offset * AXES[phase]
            # Two phases may turn either way, so the smaller of their two sequences is the unbalance.
            forward = 1 - cycle.zero_sequence * AXES[phase] / 3
            backward = cycle.negative_sequence - cycle.zero_sequence.conjugate() * AXES[phase] / 3
            unbalance = min(squared(forward), squared(backward)) * cycle.model_power
            summary.without[phase] = math.sqrt(squared(constant) + unbalance) / group.peak
        if phase != group.missing:
            for point in range(BINS):
                summary.waveform[point, phase] = group.waveform[point, phase] / group.waveform[point, 3]
