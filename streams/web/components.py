"""Assigns channels and findings to the components of a turbine, by their names."""

import functools

from connectors.contract.channels import is_watched
from connectors.contract.events import Finding

_WORDS = {
    "Transformer": "transformer",
    "Converter": "converter inverter grid",
    "Controller": "controller",
    "Gearbox": "gear gearbox hss",
    "Generator": "generator stator winding",
    "Hydraulics": "hydraulic brake",
    "Rotor": "rotor hub spinner blade pitch main shaft",
    "Nacelle": "nacelle yaw",
    "Tower": "tower",
}
"""The words in a channel's name that stand for each component. The first match counts."""
_BY_MONITOR = {"control": "Controller", "generator": "Generator", "actuator": "Rotor"}
OTHER, PRODUCTION = "Other", "Production"
COMPONENTS = (
    *("Rotor", "Gearbox", "Generator", "Converter", "Transformer"),
    *("Hydraulics", "Controller", "Nacelle", "Tower", OTHER),
)
"""The components in the order in which they are shown, which follows the flow of power."""


@functools.lru_cache(maxsize=4096)
def component_of(channel: str) -> str:
    """Return the component on which a channel is measured."""
    own = set(channel.lower().split("_"))
    return next((component for component, words in _WORDS.items() if own & set(words.split())), OTHER)


def component_concerned(finding: Finding) -> str:
    """Return the component that a finding is about, or `PRODUCTION` for a loss of power."""
    if finding.kind == "power-loss":
        return PRODUCTION
    if finding.kind == "imbalance":
        return "Rotor"
    if finding.kind == "frequency-shift":
        return "Tower"
    if finding.kind in ("anemometer-shift", "wind-mismatch"):
        return "Nacelle"
    return _BY_MONITOR.get(finding.monitor) or component_of(finding.channel)


def signals_by_component(channels: list[str]) -> dict[str, list[str]]:
    """Group the temperatures and pressures among these channels by component, in the order of `COMPONENTS`."""
    groups: dict[str, list[str]] = {component: [] for component in COMPONENTS}
    for channel in sorted(filter(is_watched, channels)):
        groups[component_of(channel)].append(channel)
    return {component: signals for component, signals in groups.items() if signals}
