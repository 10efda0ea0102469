"""Defines the Grafana dashboards. `make generated` writes them to dashboards/*.json."""

from typing import Any, NamedTuple

_DATA_SOURCE = {"type": "prometheus", "uid": "${source}"}
_THIS_TURBINE = 'turbine="$turbine"'
_SAMPLE_AGE = "time() - max by (turbine, topic) (gustline_last_sample_timestamp_seconds{%s})"
_TURBINE_LINK = {
    "title": "This turbine",
    "url": "/d/gustline-turbine?var-turbine=${__value.text:percentencode}",
}


class Panel(NamedTuple):
    """One Grafana panel with one PromQL query.

    `kind` is Grafana's panel type, and `width` is in grid columns out of 24. A stat panel turns `colour` when its
    value is 1 or more.
    """

    kind: str
    title: str
    query: str
    legend: str = ""
    width: int = 12
    unit: str = "short"
    colour: str = ""


def _count(title: str, query: str, colour: str = "") -> Panel:
    """Return a stat panel that shows 0 when the query has no result."""
    return Panel("stat", title, f"{query} or vector(0)", width=6, colour=colour)


def _rate(title: str, counter: str, by: str, unit: str = "cps") -> Panel:
    """Return a time series of a counter's rate, summed by the labels in `by`."""
    query = f"sum by ({by}) (rate(gustline_{counter}_total[$__rate_interval]))"
    return Panel("timeseries", title, query, " ".join(f"{{{{{name}}}}}" for name in by.split(", ")), 8, unit)


def _parameter(name: str, title: str) -> Panel:
    """Return a time series of one of the selected turbine's controller parameters."""
    query = f'max by (unit) (gustline_control_parameter{{{_THIS_TURBINE}, parameter="{name}"}})'
    return Panel("timeseries", title, query, "{{unit}}", 6, "none")


def _states(title: str, monitor: str) -> Panel:
    """Return a timeline of the operating states that a monitor reports for the selected turbine."""
    query = f'max by (state) (gustline_turbine_state{{{_THIS_TURBINE}, monitor="{monitor}"}})'
    return Panel("state-timeline", title, query, "{{state}}")


_FLEET = [
    _count("Turbines", "count(count by (turbine) (gustline_monitor_activity))"),
    _count("Critical findings", 'sum(gustline_open_findings{severity="critical"})', "red"),
    _count("Warnings", 'sum(gustline_open_findings{severity="warning"})', "orange"),
    _count("Silent turbines", "count(count by (turbine) (gustline_turbine_silent))", "orange"),
    Panel("table", "Open findings", "sum by (turbine, monitor, severity) (gustline_open_findings)"),
    Panel("table", "Rows being discarded", "max by (turbine, topic, reason) (gustline_turbine_discarding)"),
    Panel(
        "timeseries", "Open findings over time", "sum by (severity) (gustline_open_findings)", "{{severity}}"
    ),
    Panel(
        "table",
        "Largest deviations from normal on the last day",
        "topk(20, max by (turbine, channel, unit) (abs(gustline_residual)))",
    ),
    Panel("table", "Oldest last samples", f"topk(20, {_SAMPLE_AGE % ''})", unit="s"),
    Panel("timeseries", "Turbines in each state", "count by (state) (gustline_turbine_state)", "{{state}}"),
    Panel("table", "What the monitors are doing", "count by (monitor, activity) (gustline_monitor_activity)"),
]
_TURBINE = [
    Panel(
        "table",
        "Open findings",
        f"sum by (monitor, severity) (gustline_open_findings{{{_THIS_TURBINE}}})",
        width=8,
    ),
    Panel(
        "table",
        "Monitors",
        f"max by (monitor, activity) (gustline_monitor_activity{{{_THIS_TURBINE}}})",
        width=8,
    ),
    Panel("timeseries", "Age of the last sample", _SAMPLE_AGE % _THIS_TURBINE, "{{topic}}", 8, "s"),
    Panel(
        "timeseries",
        "Daily deviation from normal",
        f"max by (channel, unit) (gustline_residual{{{_THIS_TURBINE}}})",
        "{{channel}} ({{unit}})",
        24,
    ),
    _states("Control mode", "control"),
    _states("Wind regime", "structure"),
    _parameter("minimum_speed", "Minimum speed"),
    _parameter("mppt_gain", "MPPT gain"),
    _parameter("rated_speed", "Rated speed"),
    _parameter("rated_power", "Rated power"),
    _parameter("fine_pitch", "Fine pitch"),
]
_PIPELINE = [
    _count("Workers up", 'sum(up{job="gustline-worker"})'),
    _count("Workers down", 'sum(1 - up{job="gustline-worker"})', "red"),
    _count("Messages expired unread", "sum(gustline_lost_messages)", "red"),
    _count("Turbines on several partitions", "sum(gustline_split_turbines)", "orange"),
    _rate("Messages", "messages", "topic"),
    Panel("timeseries", "Lag, in messages", "sum by (topic) (gustline_lag_messages)", "{{topic}}", 8),
    _rate("Events", "events", "monitor, status"),
    _rate("Dead letters", "dead_letters", "reason"),
    _rate("Skipped samples", "skipped_samples", "reason"),
    _rate("Time in monitors, as a share of one core", "detector_seconds", "monitor", "percentunit"),
    Panel(
        "timeseries",
        "Time in checkpoints",
        "rate(gustline_checkpoint_duration_seconds_sum[$__rate_interval])",
        *("{{instance}}", 8, "percentunit"),
    ),
    _rate("Checkpoint data", "checkpoint_bytes", "instance", "Bps"),
    Panel(
        "timeseries",
        "Memory",
        'process_resident_memory_bytes{job="gustline-worker"}',
        "{{instance}}",
        8,
        "bytes",
    ),
    _rate("Bridges: samples", "bridge_samples", "instance"),
    _rate("Bridges: unreadable samples", "bridge_bad_samples", "instance"),
    Panel(
        "timeseries",
        "Bridges: data buffered for Kafka",
        "gustline_bridge_buffered_bytes",
        "{{instance}}",
        8,
        "bytes",
    ),
]


def _panel(panel: Panel, number: int, x: int, y: int) -> dict[str, Any]:
    """Return a panel's JSON model, with the ID `number` and at the grid position `x`, `y`."""
    is_instant = panel.kind in ("stat", "table")
    target = {"refId": "A", "expr": panel.query, "legendFormat": panel.legend, "instant": is_instant}
    defaults: dict[str, Any] = {"unit": panel.unit}
    built: dict[str, Any] = {
        "id": number,
        "type": panel.kind,
        "title": panel.title,
        "datasource": _DATA_SOURCE,
        "gridPos": {"x": x, "y": y, "w": panel.width, "h": _height(panel)},
        "targets": [target],
        "fieldConfig": {"defaults": defaults, "overrides": []},
    }
    if panel.kind == "stat":
        steps = [{"color": "text", "value": None}, {"color": panel.colour or "text", "value": 1}]
        defaults["thresholds"] = {"mode": "absolute", "steps": steps}
    elif panel.kind == "table":
        target["format"] = "table"
        built["transformations"] = [{"id": "organize", "options": {"excludeByName": {"Time": True}}}]
        built["fieldConfig"]["overrides"] = [
            {
                "matcher": {"id": "byName", "options": "turbine"},
                "properties": [{"id": "links", "value": [_TURBINE_LINK]}],
            }
        ]
    elif panel.kind == "state-timeline":
        defaults["color"] = {"mode": "fixed", "fixedColor": "blue"}
        built["options"] = {"showValue": "never", "legend": {"showLegend": False}}
    return built


def _height(panel: Panel) -> int:
    return 4 if panel.kind == "stat" else 9


def _dashboard(name: str, panels: list[Panel], span: str, *variables: dict[str, Any]) -> dict[str, Any]:
    """Return a dashboard's JSON model, with its panels laid out in rows. `span` is the default time range."""
    placed, x, y = [], 0, 0
    for number, panel in enumerate(panels, 1):
        placed.append(_panel(panel, number, x, y))
        x, y = (x + panel.width, y) if x + panel.width < 24 else (0, y + _height(panel))
    source = {"name": "source", "label": "Source", "type": "datasource", "query": "prometheus"}
    return {
        "uid": f"gustline-{name}",
        "title": f"Gustline: {name}",
        "tags": ["gustline"],
        "schemaVersion": 39,
        "timezone": "utc",
        "refresh": "30s",
        "time": {"from": f"now-{span}", "to": "now"},
        "links": [{"type": "dashboards", "tags": ["gustline"]}],
        "templating": {"list": [source, *variables]},
        "panels": placed,
    }


def dashboards() -> dict[str, dict[str, Any]]:
    """Return the JSON model of each dashboard, keyed by its file name without the extension."""
    turbine = {
        "name": "turbine",
        "label": "Turbine",
        "type": "query",
        "datasource": _DATA_SOURCE,
        "query": "label_values(gustline_monitor_activity, turbine)",
        "refresh": 2,
        "sort": 1,
    }
    return {
        "fleet": _dashboard("fleet", _FLEET, "24h"),
        "turbine": _dashboard("turbine", _TURBINE, "7d", turbine),
        "pipeline": _dashboard("pipeline", _PIPELINE, "6h"),
    }
