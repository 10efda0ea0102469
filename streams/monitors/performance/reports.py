"""The events of the performance monitor: their figures, sentences and evidence."""

from typing import Any

import numpy as np

from connectors.contract.events import Event, RelatedChannel, Status
from connectors.contract.times import DAY, rfc3339
from detectors.arrays import Floats, Ints
from detectors.peers import wrapped
from streams.monitors.alarm_tracker import Alarm, Symptom
from streams.monitors.condition.signals import Signal
from streams.monitors.findings import CLOSED_BECAUSE, EventPayload, FindingState, Reporter, is_open, rounded
from streams.monitors.formatting import day_in_words, figure_in_words
from streams.monitors.performance.anemometer import wind_exponent
from streams.monitors.performance.comparison import Comparison
from streams.monitors.performance.kinds import ANEMOMETER, DIRECTION_OFFSET, POWER_LOSS, UNITS, reported_size
from streams.monitors.performance.state import (
    DIRECTION,
    ENERGY,
    HEAT,
    HOURLY_POWER,
    HOURLY_WIND,
    POWER,
    RATED,
    Member,
)
from streams.monitors.performance.steps import Step
from streams.monitors.power_curve import PowerCurve

_HOURS_PER_MONTH = 730
_CURVE_SPAN = 30 * DAY
"""Each of the two power curves in the evidence covers up to this long."""


def report(
    alarm: Alarm,
    status: Status,
    member: Member,
    comparison: Comparison,
    row: int,
    reporter: Reporter,
    now: int,
) -> Event:
    """Bring an alarm's finding up to date from its lead symptom, and return the event."""
    lead = alarm.symptoms[0]
    finding = lead.as_finding(UNITS.get(lead.kind, "K"))
    if lead.feature == DIRECTION:
        finding.after = float(wrapped(np.array(lead.size)))
    old = alarm.replace_finding(finding)
    if old and not is_open(status) and old.kind == lead.kind:
        finding.after = old.after
    if status == "settled":
        summary = (
            CLOSED_BECAUSE.format(kind=lead.kind, channel=lead.channel) + "a further change has replaced it."
        )
        return reporter.report(finding, status, now, EventPayload(summary))
    end = max(symptom.end or 0 for symptom in alarm.symptoms) if status == "cleared" else None
    if lead.feature == HEAT:
        related = [RelatedChannel(s.channel, 0.0, rounded(s.size)) for s in alarm.symptoms[1:]]
        evidence = _series(member.excess.times, member.excess.select([lead.channel])[:, 0])
        return reporter.report(
            finding, status, now, EventPayload(_heat_sentence(alarm, end), evidence, end, related)
        )
    shifts = comparison.tables[lead.feature][row] - Step.of(lead).before
    if lead.feature == DIRECTION:
        evidence = _series(comparison.days, lead.size / 2 + wrapped(shifts - lead.size / 2))
    else:
        evidence = _series(
            comparison.days, np.array([reported_size(member, lead.kind, shift) for shift in shifts])
        )
        evidence["neighbours"] = comparison.neighbours if lead.feature == POWER else 0
        evidence["curve_before"] = _points(member.curves_before.get(lead.onset) or PowerCurve())
        evidence["curve_after"] = _points(curve_between(member, comparison, row, lead, is_after=True))
    if lead.kind == POWER_LOSS:
        evidence["mwh_per_month"] = rounded(
            _monthly_loss_mwh(member, comparison, lead, -finding.after / 100), 2
        )
    sentence = _cleared_sentence(finding, end) if end else _open_sentence(finding, evidence)
    return reporter.report(finding, status, now, EventPayload(sentence, evidence, end))


def _open_sentence(finding: FindingState, evidence: dict[str, Any]) -> str:
    since, size = day_in_words(finding.onset), abs(finding.after)
    if finding.kind == DIRECTION_OFFSET:
        return (
            f"Since {since}, the nacelle direction has read {size:.0f}° further "
            f"{'clockwise' if finding.after > 0 else 'anticlockwise'} than before, against the other turbines."
        )
    if finding.kind == ANEMOMETER:
        return (
            f"The anemometer has read {size:.1f} % {'higher' if finding.after > 0 else 'lower'} since {since}, "
            "while the power has kept up with the other turbines'."
        )
    caveat = "" if evidence["neighbours"] else ", unless the anemometer has changed"
    return (
        f"Power below rated has been {size:.1f} % lower since {since}, which costs about "
        f"{figure_in_words(evidence['mwh_per_month'], 2)} MWh a month{caveat}."
    )


def _cleared_sentence(finding: FindingState, end: int) -> str:
    subject, change = {
        POWER_LOSS: ("Power", f"a loss of {-finding.after:.1f} %"),
        ANEMOMETER: ("The anemometer", f"a shift of {finding.after:+.1f} %"),
        DIRECTION_OFFSET: ("The nacelle direction", f"an offset of {finding.after:+.0f}°"),
    }[finding.kind]
    return f"{subject} is back to normal since {day_in_words(end)}, after {change} from {day_in_words(finding.onset)}."


def _heat_sentence(alarm: Alarm, end: int | None) -> str:
    lead = alarm.symptoms[0]
    signal = Signal(lead.channel)
    if end is not None:
        return (
            f"{signal.name} has run like that of the other turbines since {day_in_words(end)}, after running up to "
            f"{signal.difference(lead.peak)} at high load."
        )
    others = ", ".join(Signal(symptom.channel).name.lower() for symptom in alarm.symptoms[1:4])
    return (
        f"{signal.name} has been hot from the start, and runs {signal.difference(lead.size)} at high load than on the "
        f"other turbines{f', together with {others}' if others else ''}."
    )


def _series(times: Ints, values: Floats) -> dict[str, Any]:
    known = np.isfinite(values)
    return {
        "time": [rfc3339(time) for time in times[known].tolist()],
        "residual": [rounded(round(value, 2)) for value in values[known].tolist()],
    }


def _points(curve: PowerCurve) -> dict[str, list[float]]:
    winds, powers = curve.points()
    return {
        "wind_speed_ms": [rounded(wind, 4) for wind in winds],
        "power_kw": [rounded(kw, 4) for kw in powers],
    }


def curve_between(
    member: Member, comparison: Comparison, row: int, symptom: Symptom, is_after: bool
) -> PowerCurve:
    """Return the power curve of the month before a change, or of its latest month.

    The wind is corrected for what all turbines shared on each day, as it usually is for the air's density.
    """
    end = (symptom.end or int(comparison.days[-1]) + DAY) if is_after else symptom.onset
    start = max(end - _CURVE_SPAN, symptom.onset) if is_after else end - _CURVE_SPAN
    shared = comparison.own[row] - comparison.tables[symptom.feature][row]
    factors, curve = np.exp(shared / 100 / wind_exponent(member.curve)), PowerCurve()
    for day, factor in zip(comparison.days.tolist(), factors, strict=True):
        if start <= day < end and (index := member.days.find(day)) is not None:
            values = member.days.values[index].astype(np.float64)
            curve.add(values[HOURLY_WIND] * factor, values[HOURLY_POWER])
    return curve


def _monthly_loss_mwh(member: Member, comparison: Comparison, symptom: Symptom, loss: float) -> float:
    """Apply a loss, as a share, to the energy that the turbine would make below rated power in the window's wind."""
    rows = member.days.between(int(comparison.days[0]), int(comparison.days[-1]) + DAY)
    has_run = np.isfinite(member.days.values[rows, HOURLY_POWER]).any(axis=1)
    values = member.days.values[rows][has_run].astype(np.float64)
    has_loss = member.days.times[rows][has_run] >= symptom.onset
    at_rated = np.where(
        values[:, HOURLY_POWER] > 0.95 * values[:, [RATED]], values[:, HOURLY_POWER], 0.0
    ).sum(axis=1)
    below_rated = np.maximum(values[:, ENERGY] - at_rated, 0.0) / np.where(has_loss, max(1 - loss, 0.1), 1.0)
    # A day on which it never ran may be an outage. On the others, hours without rows count as calm.
    hours = 24 * len(values)
    return float(loss * np.nansum(below_rated) / max(hours, 1) * _HOURS_PER_MONTH / 1000)
