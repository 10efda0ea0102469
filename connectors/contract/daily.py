"""The messages of the daily topic, which carries each turbine's days from the first stage to the farm stage."""

from datetime import date
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from connectors.contract.channels import MAX_CHANNELS, MAX_NAME_LENGTH
from connectors.contract.notes import MAX_NOTE_LENGTH
from connectors.contract.times import DAY, EARLIEST, EPOCH, LATEST

DAILY = "daily"
"""The topic's name without its prefix."""
MAX_VALUE = 1e12
"""No number in a summary is larger than this, so that it fits single precision even when it is squared."""

_Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
_Number = Annotated[float, Meta(ge=-MAX_VALUE, le=MAX_VALUE)]
_Day = Annotated[list[_Number | None], Meta(min_length=24, max_length=24)]


def start_of(day: date) -> int:
    """Return the start of a UTC day, in microseconds since 1970."""
    return (day - EPOCH.date()).days * DAY


class StateHours(msgspec.Struct, frozen=True):
    """The hours that a turbine spent in each operating state. Time without rows is in none of them.

    `idling` is under a tenth of rated power, and `unknown` is time with rows but without a reading of power.
    """

    producing: _Number
    curtailed: _Number
    idling: _Number
    stopped: _Number
    unknown: _Number


class HourlyMeans(msgspec.Struct, frozen=True):
    """The means of each hour of the day, from 00:00 UTC. An hour of stops, curtailment or missing data is null."""

    power_kw: _Day
    wind_speed_ms: _Day
    nacelle_direction_deg: _Day


class SignalMeans(msgspec.Struct, frozen=True):
    """One channel's means over the day's production, in its own unit.

    `high_load_mean` covers the time above two thirds of rated power. `residual` and `high_load_residual` are how far
    the two means lie above the values that the condition monitor expects. Each is null if it is not known.
    """

    mean: _Number | None
    high_load_mean: _Number | None
    residual: _Number | None
    high_load_residual: _Number | None = None


class DailySummary(msgspec.Struct, frozen=True, kw_only=True, tag="summary"):
    """One turbine's UTC day. Repeats are possible, and the first summary of a turbine and day counts.

    - `energy_kwh`: the energy of the logged time.
    - `rated_power_kw`: the rating from the farm file, or as it has been learned so far.
    - `power_ratio`: the energy divided by that of the turbine's own power curve, between 10 and 85 % of rated power.
    - `wind_speed_ms`, `ambient_temp_c`: the means of the logged time.
    - `nacelle_direction_deg`: the circular mean of the time in which the turbine ran.
    - `signals`: each temperature and pressure, and the channels that the condition monitor explains them by.
    """

    group: _Name
    turbine: _Name
    day: date
    energy_kwh: _Number | None
    hours: StateHours
    rated_power_kw: _Number | None
    power_ratio: _Number | None
    wind_speed_ms: _Number | None
    ambient_temp_c: _Number | None
    nacelle_direction_deg: _Number | None
    hourly: HourlyMeans
    signals: Annotated[dict[_Name, SignalMeans], Meta(max_length=MAX_CHANNELS)] = {}

    def __post_init__(self) -> None:
        if not EARLIEST <= start_of(self.day) < LATEST:
            raise ValueError("day must lie in the years 1900 to 2199")


class DayClosed(msgspec.Struct, frozen=True, tag="day-closed"):
    """The decision to compare a group's turbines up to this day. A summary of it that comes afterwards is late."""

    group: _Name
    day: date


class ForwardedCommand(msgspec.Struct, frozen=True, tag="command"):
    """An operator's command from the SCADA topic, passed on in order with the turbine's summaries.

    - `accept` settles the `finding`.
    - `reset` learns the `channels` anew, or all of them if the list is empty.
    - `remove` takes the turbine out of the group, until its next summary.

    `reason` completes the sentence "The finding is closed, because", and `note` is the operator's own text.
    """

    group: _Name
    turbine: _Name
    action: Literal["accept", "reset", "remove"]
    finding: str = ""
    channels: list[str] = []
    reason: Annotated[str, Meta(max_length=200)] = ""
    note: Annotated[str, Meta(max_length=MAX_NOTE_LENGTH)] = ""


DailyMessage = DailySummary | DayClosed | ForwardedCommand

decode_daily = msgspec.json.Decoder(DailyMessage).decode
decode_summary = msgspec.json.Decoder(DailySummary).decode
