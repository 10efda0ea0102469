"""The kinds of panel that the dashboards use, built with Grafana's Foundation SDK."""

from typing import TypeVar

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.common import DataSourceRef, LegendDisplayMode, VisibilityMode
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

DATA_SOURCE = DataSourceRef(type_val="prometheus", uid="${source}")

Panel = stat.Panel | statetimeline.Panel | table.Panel | timeseries.Panel
_Panel = TypeVar("_Panel", bound=Panel)

_HEIGHT, _STAT_HEIGHT = 9, 4
_COLUMN_LINKS = {
    "turbine": ("This turbine", "/d/gustline-turbine?var-turbine=${__value.text:percentencode}"),
    "finding": ("This finding on the live page", "${page:raw}/finding?id=${__value.text:percentencode}"),
}


def _query(expression: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id("A").datasource(DATA_SOURCE).expr(expression)


def _panel(panel: _Panel, title: str, query: prometheus.Dataquery, width: int, unit: str = "short") -> _Panel:
    """Give a panel its one query. `width` is in grid columns out of 24."""
    return (
        panel.title(title).datasource(DATA_SOURCE).with_target(query).span(width).height(_HEIGHT).unit(unit)
    )


def count(title: str, expression: str, colour: str = "text") -> stat.Panel:
    """Return a single number, which is 0 when the query has no result and turns `colour` from 1 on."""
    steps = [models.Threshold(color="text"), models.Threshold(value=1, color=colour)]
    thresholds = dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps)
    query = _query(f"{expression} or vector(0)").instant()
    return _panel(stat.Panel(), title, query, 6).height(_STAT_HEIGHT).thresholds(thresholds)


def listing(title: str, expression: str, width: int = 12, unit: str = "short") -> table.Panel:
    """Return a table of the query's present series, in which turbines and findings are links."""
    query = _query(expression).instant().format(PromQueryFormat.TABLE)
    without_time = models.DataTransformerConfig("organize", options={"excludeByName": {"Time": True}})
    panel = _panel(table.Panel(), title, query, width, unit).with_transformation(without_time)
    for column, (label, url) in _COLUMN_LINKS.items():
        panel.override_by_name(column, [models.DynamicConfigValue("links", [{"title": label, "url": url}])])
    return panel


def graph(title: str, expression: str, legend: str, width: int = 12, unit: str = "short") -> timeseries.Panel:
    """Return a time series."""
    options = common.VizLegendOptions().show_legend(True).display_mode(LegendDisplayMode.LIST)
    query = _query(expression).range().legend_format(legend)
    return _panel(timeseries.Panel(), title, query, width, unit).legend(options)


def rate(title: str, counter: str, by: str, unit: str = "cps") -> timeseries.Panel:
    """Return a time series of a counter's rate, summed by the labels in `by`."""
    expression = f"sum by ({by}) (rate(gustline_{counter}_total[$__rate_interval]))"
    return graph(title, expression, " ".join(f"{{{{{name}}}}}" for name in by.split(", ")), 8, unit)


def timeline(title: str, expression: str, legend: str) -> statetimeline.Panel:
    """Return a bar for each series, which is filled while the series exists."""
    blue = dashboard.FieldColor().mode(models.FieldColorModeId.FIXED).fixed_color("blue")
    panel = _panel(statetimeline.Panel(), title, _query(expression).range().legend_format(legend), 12)
    no_legend = common.VizLegendOptions().show_legend(False)
    return panel.color_scheme(blue).show_value(VisibilityMode.NEVER).legend(no_legend)


def findings_annotation(severity: str, colour: str, selector: str = "") -> dashboard.AnnotationQuery:
    """Return an annotation that marks the time in which each finding of a severity was open, with its sentence."""
    series = f'gustline_finding_revision{{severity="{severity}", {selector}}}'.replace(", }", "}")
    return (
        dashboard.AnnotationQuery()
        .name(f"Findings: {severity}")
        .datasource(DATA_SOURCE)
        .enable(True)
        .icon_color(colour)
        .expr(f"max by (turbine, monitor, kind, summary) ({series})")
        .step("60s")
        .title_format("{{turbine}}")
        .text_format("{{summary}}")
        .tag_keys("monitor,kind")
    )


def label_variable(name: str, metric: str, label: str) -> dashboard.QueryVariable:
    """Return a dashboard variable that offers the values of one label of a metric."""
    return (
        dashboard.QueryVariable(name)
        .label(name.title())
        .datasource(DATA_SOURCE)
        .query(f"label_values({metric}, {label})")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(models.VariableSort.ALPHABETICAL_ASC)
    )
