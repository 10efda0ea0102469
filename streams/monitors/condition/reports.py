"""The events of the condition monitor: their figures, sentences and evidence."""

from typing import Any

import msgspec
import numpy as np

from connectors.contract.events import Event, RelatedChannel, Status
from connectors.contract.times import DAY, rfc3339
from detectors.kernel.differences import median
from streams.monitors.alarm_tracker import Alarm, Symptom
from streams.monitors.condition.baselines import departures
from streams.monitors.condition.detection import LEVEL_DAYS
from streams.monitors.condition.features import HIGH_LOAD, LEVEL, SCATTERS, Features
from streams.monitors.condition.input_faults import INPUT_FAULT, sensitivity
from streams.monitors.condition.severity import is_only_under_load
from streams.monitors.condition.signals import Signal
from streams.monitors.findings import EventPayload, Reporter, rounded
from streams.monitors.formatting import day_in_words

_EVIDENCE_DAYS = 240
_REGRESSOR_UNITS = {
    "ambient_temp_c": "K",
    "power_kw": "kW",
    "generator_speed_rpm": "rpm",
    "rotor_speed_rpm": "rpm",
}


def report(alarm: Alarm, status: Status, features: Features, reporter: Reporter, now: int) -> Event:
    """Bring an alarm's finding up to date from its lead symptom, and return the event."""
    lead = alarm.symptoms[0]
    if (old := alarm.finding) and old.channel == lead.channel and old.severity != "info":
        # A fault may show first as scatter and later as a step. It began with the earlier.
        lead = msgspec.structs.replace(lead, onset=min(lead.onset, old.onset))
    unit = _REGRESSOR_UNITS.get(lead.channel) or Signal(lead.channel).unit
    alarm.replace_finding(finding := lead.as_finding(unit))
    if old and status not in ("revised", "settled"):
        finding.after = old.after
    others = {
        s.channel: s
        for s in sorted(alarm.symptoms, key=lambda s: s.feature not in SCATTERS)
        if s.channel != lead.channel
    }
    related = [
        RelatedChannel(name, rounded(s.before), rounded(s.before + s.size))
        for name, s in sorted(others.items())
    ]
    end = (
        max(s.end or 0 for s in alarm.symptoms if (s.severity == "info") == (lead.severity == "info"))
        if status == "cleared"
        else None
    )
    evidence = _evidence(alarm, features)
    if lead.kind == INPUT_FAULT:
        summary, evidence["signals"] = _input_fault_sentence(lead, unit, end), sorted(others)
    else:
        summary = _sentence(lead, status, end, is_only_under_load(lead, features))
    if lead.kind == "drift" and status in ("raised", "revised"):
        # The size is a median over the last month, and so was reached half a month ago.
        rate = 30 * lead.size / max((now - lead.onset) / DAY - LEVEL_DAYS / 2, LEVEL_DAYS / 2)
        summary, evidence["rate_per_month"] = _drift_sentence(lead, rate), rounded(rate, 3)
    if related and lead.kind != INPUT_FAULT and status in ("raised", "revised"):
        names = [Signal(channel.channel).name.lower() for channel in related]
        listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")
        summary = f"{summary[:-1]}, together with a change in {listed}."
    return reporter.report(finding, status, now, EventPayload(summary, evidence, end, related))


def _sentence(lead: Symptom, status: Status, end: int | None, is_under_load: bool) -> str:
    signal, since = Signal(lead.channel), day_in_words(lead.onset)
    size, is_further = lead.size if end is None else lead.peak, lead.kind != "scatter" and lead.before != 0
    if status == "retracted":
        return f"{signal.name} did not change on {since}: operating conditions explain it."
    if lead.kind == "scatter":
        change = f"by {signal.amount(lead.before + size)} from day to day, where {signal.amount(lead.before)} is usual"
        if end is not None:
            return f"{signal.name} is steady again since {day_in_words(end)}, after varying {change}, from {since}."
        settled = ", which now counts as normal" if status == "settled" else ""
        return f"Since {since}, {signal.name.lower()} has varied {change}{settled}."
    amount = f"a further {signal.difference(size)}" if is_further else signal.difference(size)
    load = " at high load" if is_under_load else ""
    if end is not None:
        back = "its earlier level" if is_further else "normal"
        return f"{signal.name} is back to {back} since {day_in_words(end)}, after running {amount}{load} from {since}."
    if lead.outcome == "settled":
        return (
            f"{signal.name} has settled at {amount}{load} than before {since}, down from "
            f"{signal.amount(lead.peak)}, which now counts as normal."
        )
    than = "" if is_further else " than usual"
    return {
        "raised": f"{signal.name} has run {amount}{than}{load} since {since}.",
        "revised": f"{signal.name} now runs {amount}{than}{load}; the change began on {since}.",
        "settled": f"{signal.name} has run {amount}{load} since {since}, which now counts as normal.",
    }[status]


def _drift_sentence(lead: Symptom, rate: float) -> str:
    signal = Signal(lead.channel)
    return (
        f"{signal.name} has drifted by {rate:+.2g} {signal.unit} a month since {day_in_words(lead.onset)}, "
        f"and now runs {signal.difference(lead.size)} than usual."
    )


def _input_fault_sentence(lead: Symptom, unit: str, end: int | None) -> str:
    if end is not None:
        return f"{lead.channel} agrees with the other signals again since {day_in_words(end)}."
    return (
        f"{lead.channel} has read about {abs(lead.size):.0f} {unit} too {'high' if lead.size > 0 else 'low'} "
        f"since {day_in_words(lead.onset)}, according to the signals that depend on it."
    )


def _evidence(alarm: Alarm, features: Features) -> dict[str, Any]:
    """The daily residuals. For an input fault they are those of a dependent signal, scaled to the regressor's unit."""
    lead = alarm.symptoms[0]
    shown = alarm.symptoms[-1 if len(alarm.symptoms) == 1 else int(lead.kind == INPUT_FAULT)]
    series = features.series(shown.channel, LEVEL if shown.feature in SCATTERS else shown.feature)
    if series is None or shown.kind == INPUT_FAULT:
        return {}
    if shown.feature in SCATTERS or (values := departures(shown, series)) is None or np.isnan(values[0]):
        values = series.values - median(series.values[: max(series.index(shown.onset), 1)][-LEVEL_DAYS:])
    else:
        values = values + shown.before
    if lead.kind == INPUT_FAULT:
        values = -values / (sensitivity(series, lead.channel) or np.inf)
    return {
        "time": [rfc3339(time) for time in series.times[-_EVIDENCE_DAYS:].tolist()],
        "residual": [rounded(round(value, 3)) for value in values[-_EVIDENCE_DAYS:].tolist()],
        "regressors": series.residuals.model.regressors,
        "high_load": shown.feature == HIGH_LOAD,
    }
