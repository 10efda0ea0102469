"""Searches a turbine's whole record, for `history`."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from connectors.contract.channels import is_watched
from connectors.contract.events import Finding
from connectors.contract.samples import Block
from connectors.contract.times import DAY, SECOND, from_rfc3339, rfc3339
from detectors.arrays import Floats, Ints
from detectors.kernel import daily_residuals, find_changes
from streams.monitors.condition import detection
from streams.monitors.condition.detection import LEVEL_DAYS, MIN_DAYS, SEARCHED_DAYS, Detector
from streams.monitors.condition.features import HIGH_LOAD, LEVEL, SCATTER, DailyHistory, Series
from streams.monitors.condition.input_faults import INPUT_FAULT
from streams.monitors.condition.normal_behaviour import LEARNING_DAYS
from streams.monitors.condition.settings import ConditionSettings, HistorySettings
from streams.monitors.condition.signals import Signal
from streams.monitors.findings import rounded
from streams.monitors.formatting import day_in_words
from streams.monitors.interface import OfflineResult


class _Change(NamedTuple):
    """A change at `onset`, with the series to show. A drift goes on `until` a later time."""

    onset: int
    until: int
    kind: str
    before: float
    after: float
    shown: tuple[Ints, Floats]
    is_under_load: bool = False


def search_record(
    history: DailyHistory, settings: ConditionSettings, live: list[Finding]
) -> list[OfflineResult]:
    """Run the live monitor's detector on each whole series. Drifts and faulty regressors come from `live` findings."""
    features, latest = history.features(), [*{finding.finding: finding for finding in live}.values()]
    results = [
        OfflineResult(
            f.summary,
            {k: getattr(f, k) for k in ("kind", "channel", "onset", "before", "after", "unit")},
            f.evidence,
        )
        for f in live
        if (f.kind, f.status) == (INPUT_FAULT, "raised")
    ]
    explained = [
        from_rfc3339(time) for f in latest if f.kind == INPUT_FAULT for time in (f.onset, f.end) if time
    ]
    window = history.windows[0]
    for channel in filter(is_watched, window.columns):
        if not (level := features.series(channel, LEVEL)):
            results.append(too_short(channel, int(np.isfinite(window.select([channel])).sum())))
            continue
        changes = [
            _Change(
                from_rfc3339(f.onset),
                from_rfc3339(f.end) if f.end else int(level.times[-1]) + DAY,
                "drift",
                f.before,
                f.after,
                (level.times, level.values),
            )
            for f in latest
            if (f.kind, f.channel) == ("drift", channel) and f.status != "retracted"
        ]
        for feature in (LEVEL, HIGH_LOAD, SCATTER):
            series = features.series(channel, feature)
            # What an earlier feature or a faulty regressor explains is not listed again.
            known = [
                (c.onset, c.until if feature != LEVEL else c.until - LEVEL_DAYS * DAY) for c in changes
            ] + [(t, t) for t in explained]
            changes += [
                change
                for change in (
                    _changes_in(series, feature, level, settings.detector(channel)) if series else ()
                )
                if not any(
                    start - LEVEL_DAYS // 2 * DAY <= change.onset <= end + LEVEL_DAYS // 2 * DAY
                    for start, end in known
                )
            ]
        changes += _warnings_missed(live, channel, level, changes)
        results += _describe(Signal(channel), level.times, sorted(changes, key=lambda change: change.onset))
    return results


def _warnings_missed(live: list[Finding], channel: str, level: Series, found: list[_Change]) -> list[_Change]:
    """Return the live warnings that the search has not found.

    A fault that soon abates leaves too small a change between long segments, but its time is not homogeneous.
    """
    first = {f.finding: f for f in reversed(live) if f.channel == channel and f.severity != "info"}
    last, missed = {f.finding: f for f in live}, []
    for name, f in first.items():
        onset, until = from_rfc3339(f.onset), from_rfc3339(last[name].end or f.onset)
        is_found = any(abs(change.onset - onset) <= LEVEL_DAYS // 2 * DAY for change in found)
        if not is_found and last[name].status != "retracted":
            missed.append(_Change(onset, until, f.kind, f.before, f.after, (level.times, level.values)))
    return missed


def _changes_in(series: Series, feature: str, level: Series, detector: Detector) -> Iterator[_Change]:
    """The change points between segments that are long enough, and that differ by enough."""
    # As in the Bayesian information criterion, the penalty grows with the logarithm of the length searched.
    penalty = detector.penalty * np.log(max(len(series.times), SEARCHED_DAYS)) / np.log(SEARCHED_DAYS)
    points = detector._replace(penalty=penalty).change_points(series.values, series.variability)
    segments = [
        days for days in np.split(np.arange(len(series.times)), points) if len(days) > MIN_DAYS[feature]
    ]
    for earlier, later in itertools.pairwise(segments):
        earlier, later = earlier[-LEVEL_DAYS:], later[:LEVEL_DAYS]
        change = detection.describe(series, feature, earlier, later, detector)
        values = series.values[np.concatenate([earlier, later])]
        if abs(change.size) >= change.min_size and not detection.is_gradual(values, len(earlier)):
            before, shown = (change.before, level) if feature == SCATTER else (0.0, series)
            yield _Change(
                change.onset,
                change.onset,
                change.kind,
                before,
                before + change.size,
                (shown.times, shown.values),
                feature == HIGH_LOAD,
            )


def search_as_published(
    block: Block, rated_power_kw: float | None, settings: HistorySettings
) -> list[OfflineResult]:
    """Run the paper's preprocessing and search on each signal."""
    results = []
    for channel in sorted(filter(is_watched, block.channels)):
        if (values := block.column(channel)) is None:
            continue
        power, generator, rotor, ambient = (
            # A regressor is used unless requiring it would cost most of the signal's rows.
            own
            if (own := block.column(name)) is not None and np.isfinite(own[np.isfinite(values)]).mean() >= 0.5
            else None
            for name in ("power_kw", "generator_speed_rpm", "rotor_speed_rpm", "ambient_temp_c")
        )
        speed = rotor if generator is None else generator
        daily = daily_residuals(
            block.times / SECOND,
            values,
            power=power,
            speed=speed,
            ambient=ambient,
            rated_power=rated_power_kw,
        )
        if len(daily.days) < LEARNING_DAYS:
            results.append(too_short(channel, len(daily.days)))
            continue
        points = find_changes(
            daily.residuals,
            kernel=settings.kernel,
            bandwidth=settings.bandwidth,
            penalty=settings.penalty,
            alpha=settings.alpha,
        ).changes
        times, levels = (
            daily.days * DAY,
            [float(np.median(part)) for part in np.split(daily.residuals, points)],
        )
        changes = [
            _Change(onset, onset, "step", before, after, (times, daily.residuals))
            for onset, (before, after) in zip(
                times[list(points)].tolist(), itertools.pairwise(levels), strict=True
            )
        ]
        results += _describe(Signal(channel), times, changes)
    return results


def too_short(channel: str, days: int) -> OfflineResult:
    """Return the result for a signal with too few days."""
    summary = f"{Signal(channel).name} has {days} days of running, and needs {LEARNING_DAYS}."
    return OfflineResult(summary, {"kind": "too-short", "channel": channel, "days": days})


def _describe(signal: Signal, times: Ints, changes: list[_Change]) -> list[OfflineResult]:
    """Return a result for each change, and one with the three longest periods that have none."""
    about, results = {"channel": signal.channel, "days": len(times)}, []
    for change in changes:
        onset, before, after = change.onset, change.before, change.after
        then = f"ran {signal.difference(after - before)}{' at high load' if change.is_under_load else ''}"
        if change.kind == "scatter":
            then = f"varied by {signal.amount(after)} from day to day, in place of {signal.amount(before)}"
        verb = "drifted from" if change.kind == "drift" else "changed on"
        figures = {
            "onset": rfc3339(onset),
            "before": rounded(before),
            "after": rounded(after),
            "unit": signal.unit,
        }
        summary = f"{signal.name} {verb} {day_in_words(onset)}, and then {then}."
        results.append(OfflineResult(summary, {"kind": change.kind, **about, **figures}, _evidence(change)))
    starts = np.maximum.accumulate([times[0], *(change.until for change in changes)])
    ends = [*(change.onset for change in changes), times[-1] + DAY]
    spans = [
        times[(times >= start) & (times < end)].tolist() for start, end in zip(starts, ends, strict=True)
    ]
    longest = sorted(filter(None, spans), key=len, reverse=True)[:3]
    periods = [
        {"start": rfc3339(days[0]), "end": rfc3339(days[-1] + DAY), "days": len(days)} for days in longest
    ]
    summary = f"{signal.name} shows no change in {len(times)} days of running."
    if changes:
        listed = "; ".join(f"{day_in_words(days[0])} to {day_in_words(days[-1])}" for days in longest)
        summary = f"{signal.name} is homogeneous, longest first, from {listed or 'no day'}."
    fields = {
        "kind": "periods" if changes else "no-change",
        **about,
        "has_change": bool(changes),
        "periods": periods,
    }
    return [*results, OfflineResult(summary, fields)]


def _evidence(change: _Change) -> dict[str, Any]:
    times, values = change.shown
    first, last = times.searchsorted([change.onset, change.until]).tolist()
    shown = slice(max(first - 4 * LEVEL_DAYS, 0), last + 4 * LEVEL_DAYS)
    level = np.median(values[: max(first, 1)][-LEVEL_DAYS:]) - (
        0.0 if change.kind == "scatter" else change.before
    )
    return {
        "time": [rfc3339(time) for time in times[shown].tolist()],
        "residual": (values[shown] - level).tolist(),
    }
