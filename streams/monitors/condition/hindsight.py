"""Each signal's changes over a turbine's whole data, and the longest periods without one."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from connectors.contract.channels import is_watched
from connectors.contract.events import Finding
from connectors.contract.samples import Block
from connectors.contract.times import DAY, SECOND, from_rfc3339, rfc3339
from detectors.arrays import Floats
from detectors.kernel import DailyResiduals, daily_residuals, find_changes
from streams.monitors.condition.series import LEARNING_DAYS, Series
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.steps import LEVEL_DAYS, next_step
from streams.monitors.condition.wording import Signal
from streams.monitors.findings import rounded
from streams.monitors.formatting import day_in_words
from streams.monitors.interface import OfflineResult

_PERIODS = 3
_SHOWN_DAYS = 120
_BLIND_DAYS = 21


class _Change(NamedTuple):
    """From `day` on; a drift goes on `until` a later one."""

    day: int
    until: int
    before: float
    after: float


def changes_in(
    block: Block, rated_power_kw: float | None, settings: ConditionSettings, live: list[Finding]
) -> list[OfflineResult]:
    """`live` is what the live monitor has told of the same block."""
    results = [
        OfflineResult(
            f.summary,
            {
                "kind": f.kind,
                "channel": f.channel,
                "onset": f.onset,
                "before": f.before,
                "after": f.after,
                "unit": f.unit,
            },
            f.evidence,
        )
        for f in live
        if (f.kind, f.status) == ("input-fault", "raised")
    ]
    for channel in sorted(filter(is_watched, block.channels)):
        if (values := block.column(channel)) is None:
            continue
        signal, daily = Signal(channel), _residuals(block, values, rated_power_kw)
        if len(daily.days) < LEARNING_DAYS:
            summary = f"{signal.name} has {len(daily.days)} days of running, and needs {LEARNING_DAYS}."
            results.append(
                OfflineResult(summary, {"kind": "too-short", "channel": channel, "days": len(daily.days)})
            )
        elif settings.history.method == "published":
            results += _describe(signal, daily, _published(daily, settings))
        else:
            told = _told((f for f in live if f.channel == channel), int(daily.days[-1]) + 1)
            results += _describe(signal, daily, sorted(_early(daily, signal, settings, told) + told))
    return results


def _residuals(block: Block, signal: Floats, rated_power_kw: float | None) -> DailyResiduals:
    def beside(channel: str) -> Floats | None:
        """A regressor, unless requiring it would cost most of the signal's rows."""
        values = block.column(channel)
        return (
            values if values is not None and np.isfinite(values[np.isfinite(signal)]).mean() >= 0.5 else None
        )

    speed = beside("generator_speed_rpm")
    return daily_residuals(
        block.times / SECOND,
        signal,
        power=beside("power_kw"),
        speed=beside("rotor_speed_rpm") if speed is None else speed,
        ambient=beside("ambient_temp_c"),
        rated_power=rated_power_kw,
    )


def _published(daily: DailyResiduals, settings: ConditionSettings) -> list[_Change]:
    given = settings.history
    changes = find_changes(
        daily.residuals,
        kernel=given.kernel,
        bandwidth=given.bandwidth,
        penalty=given.penalty,
        alpha=given.alpha,
    ).changes
    levels = [float(np.median(part)) for part in np.split(daily.residuals, changes)]
    days = daily.days[list(changes)].tolist()
    return [_Change(day, day, *pair) for day, pair in zip(days, itertools.pairwise(levels), strict=True)]


def _told(revisions: Iterable[Finding], end: int) -> list[_Change]:
    changes = []
    for last in {finding.finding: finding for finding in revisions}.values():
        onset, back = from_rfc3339(last.onset) // DAY, from_rfc3339(last.end) // DAY if last.end else None
        if last.status != "retracted":
            changes.append(
                _Change(onset, (back or end) if last.kind == "drift" else onset, last.before, last.after)
            )
            changes += [_Change(back, back, last.after, last.before)] if back else []
    return [*{change.day: change for change in sorted(changes)}.values()]


def _early(
    daily: DailyResiduals, signal: Signal, settings: ConditionSettings, told: list[_Change]
) -> list[_Change]:
    """The live monitor is blind in its first weeks, so those are searched backwards in time."""
    count = int(np.searchsorted(daily.days, told[0].day)) if told else len(daily.days)
    if count < 2 * _BLIND_DAYS:
        return []
    series = Series.of_residuals(-daily.days[:count][::-1], daily.residuals[:count][::-1])
    step = next_step(series, None, -(2**31), signal, settings.bar(signal))
    day = int(daily.days[count - step.index]) if step else 0
    return [_Change(day, day, step.after - step.before, 0.0)] if step else []


def _evidence(daily: DailyResiduals, day: int, until: int, before: float) -> dict[str, Any]:
    first, last = np.searchsorted(daily.days, [day, until]).tolist()
    shown = slice(max(first - _SHOWN_DAYS, 0), last + _SHOWN_DAYS)
    level = np.median(daily.residuals[max(first - LEVEL_DAYS, 0) : max(first, 1)])
    return {
        "time": [rfc3339(day * DAY) for day in daily.days[shown].tolist()],
        "residual": (daily.residuals[shown] - level + before).tolist(),
    }


def _describe(signal: Signal, daily: DailyResiduals, changes: list[_Change]) -> list[OfflineResult]:
    about, results = {"channel": signal.channel, "days": len(daily.days)}, []
    for day, until, before, after in changes:
        kind, verb = ("drift", "drifted from") if until > day else ("step", "changed on")
        summary = f"{signal.name} {verb} {day_in_words(day * DAY)}, and then ran {signal.difference(after - before)}."
        figures = {"onset": rfc3339(day * DAY), "before": rounded(before), "after": rounded(after)}
        fields = {"kind": kind, **about, **figures, "unit": signal.unit}
        results.append(OfflineResult(summary, fields, _evidence(daily, day, until, before)))
    starts = np.maximum.accumulate([daily.days[0], *(change.until for change in changes)])
    spans = [
        daily.days[(daily.days >= start) & (daily.days < end)].tolist()
        for start, end in zip(starts, [*(change.day for change in changes), daily.days[-1] + 1], strict=True)
    ]
    longest = sorted(filter(None, spans), key=len, reverse=True)[:_PERIODS]
    periods = [
        {"start": rfc3339(d[0] * DAY), "end": rfc3339((d[-1] + 1) * DAY), "days": len(d)} for d in longest
    ]
    summary = f"{signal.name} shows no change in {len(daily.days)} days of running."
    if changes:
        listed = "; ".join(f"{day_in_words(d[0] * DAY)} to {day_in_words(d[-1] * DAY)}" for d in longest)
        summary = f"{signal.name} is homogeneous, longest first, from {listed or 'no day'}."
    fields = {
        "kind": "periods" if changes else "no-change",
        **about,
        "has_change": bool(changes),
        "periods": periods,
    }
    return [*results, OfflineResult(summary, fields)]
