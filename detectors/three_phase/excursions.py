"""Decides when a group's residuals are worth classifying, and pools their moments for as long as they are.

An *excursion* is a period in which the residuals exceed their thresholds. It is no finding: network faults cause
excursions too, and the classifier tells them apart.
"""

import math
from typing import Any

from detectors.arrays import compiled
from detectors.ensemble.tracking import AXES
from detectors.three_phase.baseline import usual_variance
from detectors.three_phase.state import HISTORY, ONE, RESIDUAL, SIGNALS, STEP

MIN_GAIN_ERROR = 0.08
"""The smallest error of gain that is looked for. Healthy sensors' gains drift against each other by a few per cent."""
QUIET_LEVEL = 0.6
"""The fraction of its threshold below which a residual is normal again."""
TWO_PHASE_FACTOR = 1.5
"""The factor on the threshold for an offset while a phase is missing."""

# The smallest distortion of any other waveform that is looked for, as a root mean square over the amplitude.
_MIN_DISTORTION = 0.03
# An excursion ends after this many quiet steps. The rotor's must bridge the zero crossings of its slow currents.
_STATOR_STEPS_TO_END, _ROTOR_STEPS_TO_END = 2, 10
# An excursion is classified at every step up to this age, and then at every so many steps.
_YOUNG_STEPS, _LATER_INTERVAL = 30, 10


@compiled
def level_of(group: Any, threshold: float) -> float:
    """Return the largest ratio of a residual to its threshold. `threshold` is that of an offset."""
    cycle = group.cycle
    if group.missing >= 0:
        # Without the sum, only a phase's own mean shows an offset, and a dead sensor leaves no rotation at all.
        largest = 0.0
        for phase in range(3):
            if phase != group.missing:
                largest = max(largest, abs((cycle.error * AXES[phase].conjugate()).real))
        return max(largest / threshold, (abs(cycle.negative_sequence) / 0.7) ** 4)
    amplitude = math.sqrt(cycle.power)
    variance = usual_variance(group.baseline, amplitude)
    fundamental = abs(cycle.zero_sequence) * math.sqrt(cycle.model_power)
    distortion = math.sqrt(max(cycle.square - cycle.offset**2 - fundamental**2 / 2 - 2 * variance, 0.0))
    return max(
        abs(cycle.offset) / threshold,
        fundamental / max(MIN_GAIN_ERROR * amplitude, threshold),
        distortion / max(_MIN_DISTORTION * amplitude, threshold, math.sqrt(variance)),
    )


@compiled
def follow_excursion(group: Any, level: float, time: int, cycle_steps: int, is_rotor: bool) -> bool:
    """Take the level of the step that ends at `time`, and return whether that step belongs to the pool.

    The pool starts again when the level doubles or a stator's residual falls to a third, so that it holds one fault.
    """
    excursion = group.excursion
    levels, pooled = excursion.levels, excursion.moments
    for age in range(HISTORY - 1, 0, -1):
        levels[age] = levels[age - 1]
    levels[0] = level
    excursion.quiet_steps = excursion.quiet_steps + 1 if level < QUIET_LEVEL else 0
    if level < 0.25 or not excursion.last_quiet:
        excursion.last_quiet = time
    if excursion.quiet_steps >= (_ROTOR_STEPS_TO_END if is_rotor else _STATOR_STEPS_TO_END):
        excursion.age = -1
    has_fallen = not is_rotor and excursion.age > cycle_steps and level > 1
    has_fallen &= 9 * group.cycle.square * pooled[ONE, ONE] < pooled[RESIDUAL, RESIDUAL]
    if level <= (1.0 if excursion.age < 0 else 2 * excursion.first_level) and not has_fallen:
        return bool(excursion.age >= 0)
    earlier = levels[cycle_steps + 1]
    if has_fallen:
        excursion.onset = time - cycle_steps * STEP
    elif earlier < level / 2 and not 0 <= excursion.age <= cycle_steps:
        rising = 1
        while levels[rising] > earlier + 0.3 * (level - earlier):
            rising += 1
        excursion.onset = time - rising * STEP
    elif excursion.age < 0:
        # A drift began where the line through a quarter of the threshold and all of it is zero.
        excursion.onset = excursion.last_quiet - (time - excursion.last_quiet) // 3
    excursion.age, excursion.first_level = 0, level
    excursion.moments[:], excursion.roughness, excursion.other_unbalance = 0.0, 0.0, 0.0
    return False


@compiled
def pool(group: Any, other_unbalance: float, memory_steps: int, cycle_steps: int, thin_out: bool) -> bool:
    """Add the present step to the pool, and return whether the excursion should be classified now."""
    excursion, kept = group.excursion, 1 - 1 / memory_steps
    for i in range(SIGNALS):
        for j in range(SIGNALS):
            excursion.moments[i, j] = kept * excursion.moments[i, j] + group.moments[i, j]
    excursion.roughness = kept * excursion.roughness + group.roughness
    excursion.other_unbalance = kept * excursion.other_unbalance + other_unbalance * group.moments[ONE, ONE]
    excursion.age += 1
    is_due = not thin_out or excursion.age <= _YOUNG_STEPS or excursion.age % _LATER_INTERVAL == 0
    return bool(is_due and excursion.age > cycle_steps and excursion.levels[0] >= QUIET_LEVEL)
