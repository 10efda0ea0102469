"""The turbine that the benchmarks' monitors watch, and functions that read the monitors' outputs."""

from collections.abc import Iterable

from connectors.contract.events import Event
from connectors.contract.times import SECOND, from_rfc3339
from connectors.farm_file.farm import Ratings
from connectors.simulators.farm import START
from streams.monitors.interface import Output, TurbineContext

TURBINE = TurbineContext("farm", "T01", Ratings())
"""A turbine of which the farm file says nothing."""


def events_in(outputs: Iterable[Output]) -> list[Event]:
    """Return the events among a monitor's outputs."""
    return [output for output in outputs if isinstance(output, Event)]


def seconds(timestamp: str) -> float:
    """Convert an RFC 3339 timestamp to seconds since the start of a simulation or recording."""
    return (from_rfc3339(timestamp) - START) / SECOND
