"""Chooses the pictures of a finding: its course up to the present, and the evidence that its events carried."""

from typing import NamedTuple

import msgspec

from connectors.contract.times import DAY, LATEST, NEVER, from_rfc3339
from streams.monitors.structure.vibration import FREQUENCY
from streams.web.charts import Chart, ChartSeries, Period, Point, over_time
from streams.web.daily_store import DailyStore
from streams.web.fleet import FindingHistory, TurbineView
from streams.web.pictures import LEAD_TIME, Picture, PicturedChange, pictures_of
from streams.web.trends import Trend, View

_TIME_AFTER_CLOSING = 90 * DAY
_MAX_MARKED = 50


class Section(NamedTuple):
    """Some pictures of a finding, under a heading that says what time they show."""

    heading: str
    pictures: list[Picture]


def period_of(history: FindingHistory, number: int = 0) -> Period:
    """Return the time from a finding's onset until it ended or was closed. A `number` goes into its label."""
    last = history.latest
    end = LATEST if history.is_open else from_rfc3339(last.data.end or last.time)
    outcome = "open" if history.is_open else last.data.status
    label = (f"{number}: " if number else "") + f"{last.data.severity}, {outcome}"
    return Period(from_rfc3339(last.data.onset), end, last.data.severity, label)


def marked_trend(
    store: DailyStore, turbine: TurbineView, channel: str, first: int = NEVER
) -> tuple[list[Chart], list[FindingHistory]]:
    """Return the charts of a channel from the time `first` on, and the findings that they mark, numbered from 1."""
    marked = [history for history in turbine.findings_on(channel) if period_of(history).end >= first][
        -_MAX_MARKED:
    ]
    periods = [period_of(history, number) for number, history in enumerate(marked, 1)]
    return Trend(store, turbine.name, channel, periods, first).charts(), marked


def has_trend(history: FindingHistory, store: DailyStore) -> bool:
    """Return whether the daily summaries have the finding's channel."""
    finding = history.latest.data
    return finding.turbine in store.turbines and finding.channel in store.turbines[finding.turbine].channels


def sections_of(history: FindingHistory, turbine: TurbineView, store: DailyStore) -> list[Section]:
    """Return the finding's course, if more is known of it than its events say, and then their evidence."""
    finding, sections = history.latest.data, []
    if finding.monitor in ("condition", "performance") and has_trend(history, store):
        period, view = period_of(history), _view_of(history)
        first, last = period.start - LEAD_TIME, period.end + _TIME_AFTER_CLOSING
        charts = Trend(store, turbine.name, finding.channel, [period], first, last).charts([view])
        sections.append(Section("Up to the last day" if history.is_open else "Before and after", [*charts]))
    elif history.is_open and finding.monitor != "quality":
        sections.append(Section("Up to the last sample", [*_reported_sizes(history, turbine)]))
    for event in history.events_to_plot():
        data, heading = event.data, f"When it was {event.data.status}"
        if history.is_open and data.monitor == "quality" and (now := _last_sample(history, turbine)):
            # The evidence is the period of bad data, which has lasted until now.
            data = msgspec.structs.replace(data, evidence=data.evidence | {"time": [data.onset, now]})
            heading = "Up to the last sample"
        sections.append(Section(heading, pictures_of(PicturedChange.of(data, turbine.timelines))))
    return [section for section in sections if section.pictures]


def _view_of(history: FindingHistory) -> View:
    """A component that has always been hot departs from its neighbours, and not from its own normal."""
    return "high load" if history.latest.data.kind == "hotter-than-peers" else "deviation"


def _last_sample(history: FindingHistory, turbine: TurbineView) -> str | None:
    """Return the time of the newest sample that the finding's monitor has seen, if that is after its last event."""
    finding = history.latest.data
    times = [
        status.last_sample
        for status in turbine.statuses.values()
        if status.monitor == finding.monitor and status.last_sample
        if finding.monitor != "quality" or finding.channel in status.channels
    ]
    return max(
        (time for time in times if from_rfc3339(time) > from_rfc3339(history.latest.time)),
        key=from_rfc3339,
        default=None,
    )


def _reported_sizes(history: FindingHistory, turbine: TurbineView) -> list[Chart]:
    """Plot each revision's size up to the last sample, with the monitor's latest measurement if it publishes one."""
    finding = history.latest.data
    if not (last_sample := _last_sample(history, turbine)):
        return []
    onset, now = from_rfc3339(finding.onset), from_rfc3339(last_sample)
    revisions = [
        e for e in history.history if (e.data.channel, e.data.unit) == (finding.channel, finding.unit)
    ]
    edges = [onset, *(from_rfc3339(event.time) for event in revisions[1:]), now]
    sizes: list[Point] = [
        (time, event.data.after) for index, event in enumerate(revisions) for time in edges[index : index + 2]
    ]
    name = FREQUENCY if finding.kind == "frequency-shift" else finding.channel
    latest: list[Point] = [
        (now, status.figures[name][0])
        for status in turbine.statuses.values()
        if status.monitor == finding.monitor and name in status.figures
    ]
    series = [
        ChartSeries("Before", "dashed", [(onset, finding.before), (now, finding.before)]),
        ChartSeries("Reported", "strong", sizes),
        ChartSeries("Latest measurement", "dots", latest),
    ]
    return [over_time(f"{finding.channel} since the onset", finding.unit, series)]
