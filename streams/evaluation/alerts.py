"""Reduce events to alerts. An alert is a finding that reached the severity `warning` or `critical`.

The manual calls it a warning, which in Python is the name of a built-in class.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from connectors.contract.events import Event, Finding
from connectors.contract.times import from_rfc3339
from streams.monitors.findings import is_open


@dataclass(frozen=True)
class Alert:
    """A finding as it was when it first reached `warning` or `critical`, which was at the time `raised`.

    `closed` is None while the finding is open. Both times are in microseconds since 1970.
    """

    finding: Finding
    raised: int
    closed: int | None = None
    retracted: bool = False


def channels_of(finding: Finding) -> list[str]:
    """Return the channels that a finding is about."""
    return [finding.channel, *(other.channel for other in finding.related)]


def alerts_in(events: Iterable[Event]) -> list[Alert]:
    """Return one alert for each finding that was ever an open warning. The events must be in time order."""
    alerts: dict[str, Alert] = {}
    for event in events:
        finding, time = event.data, from_rfc3339(event.time)
        if is_open(finding.status):
            if finding.severity != "info":
                alerts.setdefault(finding.finding, Alert(finding, time))
        elif alert := alerts.get(finding.finding):
            alerts[finding.finding] = replace(alert, closed=time, retracted=finding.status == "retracted")
    return [*alerts.values()]
