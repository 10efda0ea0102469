"""Templates to HTML. Every value is escaped."""

from typing import Any

import jinja2

from connectors.contract.times import short_time
from streams.monitors.formatting import figure_in_words
from streams.web.fleet import HEALTH, FindingHistory, TurbineView
from streams.web.pictures import Picture, PicturedChange, pictures_of
from streams.web.timeline import Lanes

_SIGNS = dict(zip(HEALTH, "‼▲○◐✕ℹ–…✓", strict=True))
_TIMELINES = {"control": "Control mode", "structure": "Wind regime"}


def _pictures(finding_history: FindingHistory, turbine: TurbineView) -> list[tuple[str, list[Picture]]]:
    """Each revision's, with its status."""
    return [
        (e.data.status, pictures_of(PicturedChange.of(e.data, turbine.timelines)))
        for e in finding_history.pictured()
    ]


def _timelines(turbine: TurbineView) -> list[Lanes]:
    drawn = (line.drawn(_TIMELINES.get(name, name)) for name, line in sorted(turbine.timelines.items()))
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
_TEMPLATES.globals["signs"] = _SIGNS


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)
