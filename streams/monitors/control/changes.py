"""Confirms and dates a parameter change, from the levels that depart."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.multimode.parameters import parameter_pelt
from streams.monitors.control.evidence import SPACING
from streams.monitors.control.state import EVIDENCE, LEVELS, MPPT_GAIN, RATED_POWER, Record, is_averaged

_SIGMAS = 5.0
_MAD_TO_SD = 1.4826
_AVERAGED_LEAST = (0.02, 0.06, 0.02, 0.02)
_SUREST_SAMPLE = 3.0


@dataclass(frozen=True)
class Change:
    """`last_before` is the last sample of the mode that is known to have had the old value."""

    onset: int
    last_before: int | None
    before: float
    after: float


def in_order(ring: Floats, count: int) -> Floats:
    size = ring.shape[-1]
    return ring[..., :count] if count <= size else np.roll(ring, -(count % size), axis=-1)


def recent_samples(state: Record, parameter: int) -> tuple[Ints, Floats, Floats]:
    """Times, estimates of the parameter, and the quantity that moves along the mode."""
    count = int(state.evidence_count[parameter])
    order = np.arange(max(count - EVIDENCE, 0), count) % EVIDENCE
    estimates, others = state.evidence[parameter][:, order].astype(np.float64)
    return state.evidence_times[parameter][order], estimates, others


def least_change(state: Record, parameter: int, setting: float) -> float:
    """The smallest share that counts: the setting, or more where the levels wander by themselves."""
    levels = np.log(state.levels[parameter, 0, : min(state.level_count[parameter], LEVELS)])
    wander = _MAD_TO_SD * float(np.median(np.abs(levels - np.median(levels))))
    return max(setting, _SIGMAS * wander, _AVERAGED_LEAST[parameter] if is_averaged(state) else 0.0)


def confirmed_change(state: Record, parameter: int, setting: float) -> Change | None:
    count = int(state.pending_count[parameter])
    old = np.log(in_order(state.levels[parameter], int(state.level_count[parameter])).astype(np.float64))
    new = np.log(state.pending[parameter, :, :count].astype(np.float64))
    bar = least_change(state, parameter, setting) + _owed_to_place(old, new)
    # Algorithm 4 over the mode's levels. Its last value must be that of the departing levels alone.
    levels = np.concatenate([old[0], new[0]]) - np.median(old[0])
    starts, values, _ = parameter_pelt(np.array([np.ones(len(levels)), levels, levels**2]), -9.0, 9.0, bar**2)
    size = float(np.median(new[0]) - np.median(old[0]))
    if len(starts) < 2 or starts[-1] > old.shape[1] + 1 or min(abs(size), abs(values[-1] - values[-2])) < bar:
        return None
    if np.ptp(new[0, 1:]) > abs(size) / 2:
        return None
    before, after = float(np.exp(np.median(old[0]))), float(np.exp(np.median(new[0, 1:])))
    times, estimates, _ = recent_samples(state, parameter)
    first = _first_new(
        times, (estimates - before) / (after - before), int(state.step), parameter == RATED_POWER
    )
    # A mean over gusts strays inwards from a held speed, and scatters as it does. A new setting is sharp.
    scatter = np.ptp(np.quantile(estimates[first:], [0.25, 0.75]))
    if is_averaged(state) and parameter != RATED_POWER and scatter > abs(after - before) / 2:
        return None
    if first == 0:
        return Change(min(int(times[0]), int(state.pending_since[parameter, 0])), None, before, after)
    if parameter == MPPT_GAIN:
        after = float(np.median(estimates[first:]))
    return Change(int(times[first]), int(times[first - 1]), before, after)


def _owed_to_place(old: Floats, new: Floats) -> float:
    """A real curve is not quite the model's, so its levels shift as the wind moves them along the mode."""
    order = np.argsort(old[1], kind="stable")
    third = max(len(order) // 3, 1)
    rise, run = np.median(old[:, order[-third:]], axis=1) - np.median(old[:, order[:third]], axis=1)
    return float(abs(rise) * min(abs(np.median(new[1]) - np.median(old[1])) / max(run, 1e-3), 3.0))


def _first_new(times: Ints, progress: Floats, step: int, only_flat_counts: bool) -> int:
    """The likeliest first sample of the new value. A change is as likely in one minute as in any other, so a
    long absence of the mode outweighs a sample or two that look the other way."""
    noise = max(_MAD_TO_SD * float(np.median(np.abs(np.diff(progress)))) / np.sqrt(2), 0.1)
    for_new = np.clip((progress - 0.5) / noise**2, -_SUREST_SAMPLE, _SUREST_SAMPLE)
    if only_flat_counts:
        # Under the cap, power takes every value. Such a sample says nothing of where the cap is.
        for_new[np.minimum(np.abs(progress), np.abs(progress - 1)) > 0.4] = 0.0
    spacing = max(step, SPACING)
    waits = np.maximum(np.diff(times, prepend=times[0]), spacing) / spacing
    scores = np.cumsum(for_new[::-1])[::-1] + np.log(waits)
    return int(np.argmax(scores))
