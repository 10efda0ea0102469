"""Renders the Jinja templates, with HTML escaping of every value."""

from typing import Any

import jinja2

from connectors.contract.times import short_time
from streams.monitors.formatting import figure_in_words
from streams.web.fleet import HEALTH, FindingHistory, TurbineView
from streams.web.pictures import Picture, PicturedChange, pictures_of
from streams.web.timeline import Lanes

_HEALTH_ICONS = dict(zip(HEALTH, "‼▲○◐✕ℹ–…✓", strict=True))
_TIMELINE_TITLES = {"control": "Control mode", "structure": "Wind regime"}


def _pictures(finding_history: FindingHistory, turbine: TurbineView) -> list[tuple[str, list[Picture]]]:
    """Return the status and the pictures of each revision that is plotted."""
    return [
        (e.data.status, pictures_of(PicturedChange.of(e.data, turbine.timelines)))
        for e in finding_history.events_to_plot()
    ]


def _timelines(turbine: TurbineView) -> list[Lanes]:
    """Return the turbine's timelines that are not empty, ready to render."""
    drawn = (
        line.to_lanes(_TIMELINE_TITLES.get(name, name)) for name, line in sorted(turbine.timelines.items())
    )
    return [lanes for lanes in drawn if lanes]


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("streams.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {
    "minute": short_time,
    "figure": figure_in_words,
    "pictures": _pictures,
    "timelines": _timelines,
}
_TEMPLATES.globals["signs"] = _HEALTH_ICONS


def render(template: str, **values: Any) -> str:
    """Render the file named `template` in the templates folder with these values."""
    return _TEMPLATES.get_template(template).render(values)
