"""Defines the Grafana dashboards. `make generated` writes them to dashboards/*.json."""

import json
from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard, DashboardLink, DatasourceVariable, Row
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import DashboardLinkType, VariableHide

from deploy.grafana.builders import (
    Panel,
    count,
    findings_annotation,
    graph,
    label_variable,
    listing,
    rate,
    timeline,
)

_THIS_TURBINE = 'turbine="$turbine"'
_SAMPLE_AGE = "time() - max by (turbine, topic) (gustline_last_sample_timestamp_seconds{%s})"
_FINDINGS = "max by (turbine, severity, monitor, summary, finding) (gustline_finding_revision{%s})"
_PARAMETERS = {
    "minimum_speed": "Minimum speed",
    "mppt_gain": "MPPT gain",
    "rated_speed": "Rated speed",
    "rated_power": "Rated power",
    "fine_pitch": "Fine pitch",
}


def _dashboard(name: str, span: str, rows: dict[str, list[Panel]]) -> Dashboard:
    """Return a dashboard with a heading above each list of panels. `span` is the default time range."""
    board = (
        Dashboard(f"Gustline: {name}")
        .uid(f"gustline-{name}")
        .tags(["gustline"])
        .timezone("utc")
        .refresh("30s")
        .time(f"now-{span}", "now")
        .link(DashboardLink("Gustline").type(DashboardLinkType.DASHBOARDS).tags(["gustline"]))
        .with_variable(DatasourceVariable("source").label("Source").type("prometheus"))
        .with_variable(label_variable("page", "gustline_page_info", "url").hide(VariableHide.HIDE_VARIABLE))
    )
    for heading, panels in rows.items():
        board.with_row(Row(heading))
        for panel in panels:
            board.with_panel(panel)
    for number, built in enumerate(board.build().panels, 1):
        built.id_val = number
    return board


def _fleet() -> Dashboard:
    changes = 'max by (turbine) (gustline_performance_change{feature="%s"})'
    rows: dict[str, list[Panel]] = {
        "Findings": [
            count("Turbines", "count(count by (turbine) (gustline_monitor_activity))"),
            count("Critical findings", 'sum(gustline_open_findings{severity="critical"})', "red"),
            count("Warnings", 'sum(gustline_open_findings{severity="warning"})', "orange"),
            count("Silent turbines", "count(count by (turbine) (gustline_turbine_silent))", "orange"),
            listing("Open findings, with their revision", _FINDINGS % "", 24),
            graph("Open findings by severity", "sum by (severity) (gustline_open_findings)", "{{severity}}"),
            graph("Open findings by monitor", "sum by (monitor) (gustline_open_findings)", "{{monitor}}"),
        ],
        "Largest departures": [
            listing(
                "From normal, on the last day",
                "topk(20, max by (turbine, channel, unit) (abs(gustline_residual)))",
                8,
            ),
            listing("Of power, against the neighbours", f"bottomk(20, {changes % 'power'})", 8, "percent"),
            listing(
                "Of direction, against the neighbours", f"topk(20, abs({changes % 'direction'}))", 8, "degree"
            ),
        ],
        "Data and monitors": [
            listing("Rows being discarded", "max by (turbine, topic, reason) (gustline_turbine_discarding)"),
            listing("Oldest last samples", f"topk(20, {_SAMPLE_AGE % ''})", unit="s"),
            graph("Turbines in each state", "count by (state) (gustline_turbine_state)", "{{state}}"),
            listing(
                "What the monitors are doing", "count by (monitor, activity) (gustline_monitor_activity)"
            ),
        ],
    }
    return _dashboard("fleet", "24h", rows).annotation(findings_annotation("critical", "red"))


def _own(metric: str, by: str, selector: str = "") -> str:
    """Return the query for a gauge of the selected turbine."""
    return f"max by ({by}) (gustline_{metric}{{{', '.join(filter(None, (_THIS_TURBINE, selector)))}}})"


def _findings_over_time(title: str, monitor: str) -> Panel:
    """Return a timeline of the findings of a monitor that works too fast for Prometheus to sample its features."""
    return timeline(
        title, _own("finding_revision", "channel, kind", f'monitor="{monitor}"'), "{{channel}} {{kind}}"
    )


def _turbine() -> Dashboard:
    def feature(title: str, metric: str, selector: str, unit: str) -> Panel:
        return graph(title, _own(metric, "feature, unit", selector), "{{feature}} ({{unit}})", unit=unit)

    rows: dict[str, list[Panel]] = {
        "Findings": [
            listing("Open findings, with their revision", _FINDINGS % _THIS_TURBINE, 24),
            listing("Monitors", _own("monitor_activity", "monitor, activity")),
            graph("Age of the last sample", _SAMPLE_AGE % _THIS_TURBINE, "{{topic}}", unit="s"),
        ],
        "Condition": [
            graph(
                "Daily deviation from normal", _own("residual", "channel, unit"), "{{channel}} ({{unit}})", 24
            )
        ],
        "Performance": [
            feature("Power against the neighbours", "performance_change", 'feature="power"', "percent"),
            feature(
                "Direction against the neighbours", "performance_change", 'feature="direction"', "degree"
            ),
        ],
        "Control": [
            timeline("Control mode", _own("turbine_state", "state", 'monitor="control"'), "{{state}}").span(
                18
            ),
            *(
                graph(title, _own("control_parameter", "unit", f'parameter="{name}"'), "{{unit}}", 6, "none")
                for name, title in _PARAMETERS.items()
            ),
        ],
        "Structure": [
            feature("Tower frequency", "structure_feature", 'feature="tower_frequency"', "hertz"),
            feature("Amplitudes at 1P and 3P", "structure_feature", 'feature!="tower_frequency"', "short"),
            timeline("Wind regime", _own("turbine_state", "state", 'monitor="structure"'), "{{state}}").span(
                24
            ),
        ],
        "Generator and pitch drives": [
            _findings_over_time("Faulty generator sensors", "generator"),
            _findings_over_time("Faulty drives", "actuator"),
        ],
    }
    page = DashboardLink("Trends on the live page").url("${page:raw}/turbine?name=${turbine:percentencode}")
    board = _dashboard("turbine", "7d", rows).link(page.type(DashboardLinkType.LINK))
    for severity, colour in (("critical", "red"), ("warning", "orange"), ("info", "blue")):
        board.annotation(findings_annotation(severity, colour, _THIS_TURBINE))
    return board.with_variable(label_variable("turbine", "gustline_monitor_activity", "turbine"))


def _pipeline() -> Dashboard:
    checkpoints = "rate(gustline_checkpoint_duration_seconds_sum[$__rate_interval])"
    rows: dict[str, list[Panel]] = {
        "Messages": [
            count("Workers up", 'sum(up{job="gustline-worker"})'),
            count("Workers down", 'sum(1 - up{job="gustline-worker"})', "red"),
            count("Messages expired unread", "sum(gustline_lost_messages)", "red"),
            count("Turbines on several partitions", "sum(gustline_split_turbines)", "orange"),
            rate("Messages", "messages", "topic"),
            graph("Lag, in messages", "sum by (topic) (gustline_lag_messages)", "{{topic}}", 8),
            rate("Events", "events", "monitor, status"),
            rate("Dead letters", "dead_letters", "reason"),
            rate("Skipped samples", "skipped_samples", "reason"),
            rate("Daily summaries", "daily_summaries", "outcome"),
        ],
        "Workers": [
            rate(
                "Time in monitors, as a share of one core", "detector_seconds", "monitor", "percentunit"
            ).span(6),
            graph("Time in checkpoints", checkpoints, "{{instance}}", 6, "percentunit"),
            rate("Checkpoint data", "checkpoint_bytes", "instance", "Bps").span(6),
            graph(
                "Memory", 'process_resident_memory_bytes{job="gustline-worker"}', "{{instance}}", 6, "bytes"
            ),
        ],
        "Bridges": [
            rate("Samples", "bridge_samples", "instance"),
            rate("Unreadable samples", "bridge_bad_samples", "instance"),
            graph("Data buffered for Kafka", "gustline_bridge_buffered_bytes", "{{instance}}", 8, "bytes"),
        ],
    }
    return _dashboard("pipeline", "6h", rows)


def dashboards() -> dict[str, dict[str, Any]]:
    """Return the JSON model of each dashboard, keyed by its file name without the extension."""
    boards = {"fleet": _fleet(), "turbine": _turbine(), "pipeline": _pipeline()}
    return {name: json.loads(JSONEncoder().encode(board.build())) for name, board in boards.items()}
