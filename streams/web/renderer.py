"""Renders the Jinja templates, with HTML escaping of every value."""

from typing import Any

import jinja2

from connectors.contract.notes import MAX_NOTE_LENGTH
from connectors.contract.times import short_time
from streams.monitors.formatting import figure_in_words
from streams.web.advice import advice_on
from streams.web.components import signals_by_component
from streams.web.finding_pictures import has_trend, marked_trend, sections_of
from streams.web.fleet import HEALTH, TurbineView
from streams.web.overview import overview_of, signal_tiles
from streams.web.timeline import Lanes
from streams.web.trends import title_of

_HEALTH_ICONS = dict(zip(HEALTH, "‼▲○◐✕ℹ–…✓", strict=True))
_TIMELINE_TITLES = {"control": "Control mode", "structure": "Wind regime"}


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
    "advice": advice_on,
    "by_component": signals_by_component,
    "in_words": title_of,
    "marked_trend": marked_trend,
    "overview": overview_of,
    "sections": sections_of,
    "signal_tiles": signal_tiles,
    "timelines": _timelines,
}
_TEMPLATES.tests["trended"] = has_trend
_TEMPLATES.globals |= {"signs": _HEALTH_ICONS, "max_note_length": MAX_NOTE_LENGTH}


def render(template: str, **values: Any) -> str:
    """Render the file named `template` in the templates folder with these values."""
    return _TEMPLATES.get_template(template).render(values)
