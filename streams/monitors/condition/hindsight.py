"""The published method over a turbine's whole data."""

import numpy as np

from connectors.channels import is_watched
from connectors.samples import Block
from connectors.times import DAY, SECOND, rfc3339
from detectors.arrays import Floats
from detectors.kernel import DailyResiduals, daily_residuals, find_changes
from streams.monitors.condition.series import LEARNING_DAYS
from streams.monitors.condition.settings import HistorySettings
from streams.monitors.condition.wording import Signal
from streams.monitors.findings import day_in_words, rounded
from streams.monitors.interface import Hindsight


def changes_in(block: Block, rated_power_kw: float | None, settings: HistorySettings) -> list[Hindsight]:
    results = []
    for channel in sorted(filter(is_watched, block.channels)):
        if (signal := block.column(channel)) is not None:
            speed = _beside(signal, block, "generator_speed_rpm")
            daily = daily_residuals(
                block.times / SECOND,
                signal,
                power=_beside(signal, block, "power_kw"),
                speed=_beside(signal, block, "rotor_speed_rpm") if speed is None else speed,
                ambient=_beside(signal, block, "ambient_temp_c"),
                rated_power=rated_power_kw,
            )
            results += _describe(Signal(channel), daily, settings)
    return results


def _beside(signal: Floats, block: Block, channel: str) -> Floats | None:
    """A regressor, unless requiring it would cost most of the signal's rows."""
    values = block.column(channel)
    return values if values is not None and np.isfinite(values[np.isfinite(signal)]).mean() >= 0.5 else None


def _describe(signal: Signal, daily: DailyResiduals, settings: HistorySettings) -> list[Hindsight]:
    about = {"channel": signal.channel, "days": len(daily.days)}
    if len(daily.days) < LEARNING_DAYS:
        summary = f"{signal.name} has {len(daily.days)} days of running, and needs {LEARNING_DAYS}."
        return [Hindsight(summary, {"kind": "too-short", **about})]
    changes = find_changes(
        daily.residuals,
        kernel=settings.kernel,
        bandwidth=settings.bandwidth,
        penalty=settings.penalty,
        alpha=settings.alpha,
    ).changes
    if not changes:
        summary = f"{signal.name} shows no change in {len(daily.days)} days of running."
        return [Hindsight(summary, {"kind": "no-change", **about})]
    levels = [float(np.median(part)) for part in np.split(daily.residuals, changes)]
    results = []
    for index, before, after in zip(changes, levels, levels[1:], strict=False):
        onset = int(daily.days[index]) * DAY
        summary = f"{signal.name} changed on {day_in_words(onset)}, and then ran {signal.difference(after - before)}."
        figures = {
            "onset": rfc3339(onset),
            "before": rounded(before),
            "after": rounded(after),
            "unit": signal.unit,
        }
        results.append(Hindsight(summary, {"kind": "step", **about, **figures}))
    return results
