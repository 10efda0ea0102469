"""The structure of the farm file, and the function that loads and checks it."""

import functools
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import msgspec
from msgspec import Meta

from connectors.bridges.settings import MqttSettings, OpcuaSettings
from connectors.contract import channels
from connectors.contract.errors import UserError, quoted, suggestion
from connectors.farm_file.exclusions import intervals_of
from connectors.farm_file.settings import Positive, Settings, convert
from connectors.files.settings import FileSettings
from connectors.kafka.settings import KafkaSettings, WorkerSettings

Origins = dict[str, list[tuple[str, float, float]]]
"""For each channel, the name, scale and offset of each entry of [columns] that feeds it."""


class Design(Settings, frozen=True):
    """[turbine.design]: the values that the turbine's controller should be set to."""

    minimum_speed_rpm: Positive | None = None
    """The lowest speed that the controller should hold, in rpm. Each design value that you give enables
    `off-design` findings for that parameter."""
    mppt_gain: Positive | None = None
    """The gain of maximum power point tracking (torque divided by speed squared), in Nm/rpm²."""
    rated_speed_rpm: Positive | None = None
    """The rated speed, in rpm. Both speeds refer to the generator, or to the rotor if only its speed is logged."""
    rated_power_kw: Positive | None = None
    """The power that the controller should hold at rated operation, in kW. It may be below the nameplate rating."""


class Ratings(Settings, frozen=True):
    """[turbine] or [turbines.NAME]: what is known about a turbine. `exclude` is sorted and has no overlaps."""

    rated_power_kw: Positive | None = None
    """The nameplate power in kW, used to recognise idle and curtailed rows. If left out, it is learned from the data.
    """
    design: Design = Design()
    exclude: tuple[tuple[int, int], ...] = ()
    """Time intervals that no monitor sees, such as `[{ from = 2026-03-01T08:00:00, to = 2026-03-04 }]`. Times
    are in `timezone`, and a date as `to` includes that whole day. A turbine's own intervals are added to the
    farm's."""
    group: Annotated[str, Meta(min_length=1, max_length=channels.MAX_NAME_LENGTH)] | None = None
    """The turbines of one group are compared with each other, so they should be of one type and share a site. If
    left out, it is the farm's name."""

    def group_in(self, farm: str) -> str:
        """Return the turbine's group, given the farm's name."""
        return self.group or farm

    def excluded_within(self, start: int, end: int) -> int:
        """Return how many microseconds of the time from `start` to `end` are excluded."""
        return sum(max(min(end, stop) - max(start, first), 0) for first, stop in self.exclude)


class Column(Settings, frozen=True):
    """An entry of [columns]: the channel that a site's column feeds, as its value times `scale`, plus `offset`."""

    channel: str
    scale: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if len(self.channel) > channels.MAX_NAME_LENGTH:
            raise ValueError(f"a channel's name may have {channels.MAX_NAME_LENGTH} characters at most")

    @property
    def is_converted(self) -> bool:
        """Whether the scale or the offset changes the values."""
        return (self.scale, self.offset) != (1, 0)


class InputSettings(Settings, frozen=True):
    """[input]: how the streams of samples are ordered and limited."""

    late_steps: Annotated[int, Meta(ge=0, le=50)] = 5
    """The allowed lateness, in sampling intervals of the stream. A row that is late by no more than this is put
    back in order, and an older one is skipped."""
    silent_s: Positive = 900.0
    """The seconds without an accepted row after which a turbine counts as silent. At least three of its
    sampling intervals must have passed as well."""
    turbines_per_partition: Annotated[int, Meta(ge=1)] = 5000
    """The maximum number of turbines on one partition. Messages of further turbines go to the dead-letter topic."""


class _File(Settings, frozen=True):
    """The top level of the farm file, as it is written."""

    name: Annotated[str, Meta(min_length=1, max_length=channels.MAX_NAME_LENGTH)] = "farm"
    """The farm's name. It appears in each event's `source`, and is part of each finding's identity."""
    timezone: str | None = None
    """The time zone of timestamps that have no offset, such as `"Europe/Paris"`. If left out, they are UTC."""
    turbine: dict[str, Any] = msgspec.field(default_factory=dict)
    turbines: dict[str, Any] = msgspec.field(default_factory=dict)
    columns: dict[str, Any] = msgspec.field(default_factory=dict)
    """Maps each of the site's column names to a channel, or to `{ channel, scale, offset }`, which gives the
    channel the value times `scale`, plus `offset`. `"ignore"` leaves a column out. The mapping applies to
    files, messages and bridges."""
    monitors: dict[str, Any] = msgspec.field(default_factory=dict)
    files: FileSettings = FileSettings()
    opcua: OpcuaSettings = OpcuaSettings()
    mqtt: MqttSettings = MqttSettings()
    input: InputSettings = InputSettings()
    kafka: KafkaSettings = KafkaSettings()
    worker: WorkerSettings = WorkerSettings()


@dataclass(frozen=True)
class Farm:
    """A loaded farm file. `Farm()` has all the defaults.

    `monitors` holds raw tables, which each monitor checks against its own settings.
    """

    name: str = "farm"
    path: Path = Path("the farm file")
    timezone: ZoneInfo | None = None
    turbine: Ratings = field(default_factory=Ratings)
    turbines: dict[str, Ratings] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    monitors: dict[str, Any] = field(default_factory=dict)
    files: FileSettings = field(default_factory=FileSettings)
    opcua: OpcuaSettings = field(default_factory=OpcuaSettings)
    mqtt: MqttSettings = field(default_factory=MqttSettings)
    input: InputSettings = field(default_factory=InputSettings)
    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    worker: WorkerSettings = field(default_factory=WorkerSettings)

    @functools.cached_property
    def origins(self) -> Origins:
        """The entries of [columns], grouped by the channel that they feed."""
        origins: Origins = {}
        for name, column in self.columns.items():
            origins.setdefault(column.channel, []).append((name, column.scale, column.offset))
        return origins

    def ratings(self, turbine: str) -> Ratings:
        """Return a turbine's own ratings, or the farm-wide ones if it has no table of its own."""
        return self.turbines.get(turbine, self.turbine)

    def group_of(self, turbine: str) -> str:
        """Return the name of the group in which a turbine is compared with others."""
        return self.ratings(turbine).group_in(self.name)

    def read_beside(self, name: str, key: str) -> tuple[bytes, str]:
        """Read a file whose path is relative to the farm file, and return its content and its path.

        `key` is the setting that names the file, for the error message.
        """
        path = self.path.parent / Path(name).expanduser()
        try:
            return path.read_bytes(), str(path)
        except OSError as error:
            raise UserError(f"{path}: {error.strerror}. Check {key} in {self.path}.") from None

    def column(self, name: str) -> Column | None:
        """Look up a site's name: its entry in [columns], or else the channel of that name, or else None."""
        if name in self.columns:
            return self.columns[name]
        plain = name.strip().lower()
        known = plain in ("time", "turbine") or channels.source_of(plain)
        return Column(channel=plain) if known and len(plain) <= channels.MAX_NAME_LENGTH else None


def load_farm(path: Path | None) -> Farm:
    """Load and check a farm file, or return the defaults if `path` is None. Raises `UserError` if it is invalid."""
    if path is None:
        return Farm()
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check --config and GUSTLINE_CONFIG.") from None
    except UnicodeDecodeError:
        raise UserError(f"{path}: this is not UTF-8 text. Save the farm file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{path}: {error}. Correct the TOML there; text needs quotes.") from None
    file = convert(table, _File, str(path))
    zone = _zone(file.timezone, path)
    return Farm(
        name=file.name,
        path=path,
        timezone=zone,
        turbine=_ratings(file.turbine, {}, zone, path, "turbine"),
        turbines={
            name: _ratings(own, file.turbine, zone, path, f"turbines.{name}")
            for name, own in file.turbines.items()
        },
        columns={name: _column(name, entry, path) for name, entry in file.columns.items()},
        monitors=file.monitors,
        files=file.files,
        opcua=file.opcua,
        mqtt=file.mqtt,
        input=file.input,
        kafka=file.kafka,
        worker=file.worker,
    )


def _ratings(own: Any, shared: dict[str, Any], zone: ZoneInfo | None, path: Path, place: str) -> Ratings:
    """Lay a turbine's table over the farm-wide one. Excluded intervals are added together rather than replaced."""
    if isinstance(own, dict):
        given = [table.get("exclude", []) for table in (shared, own)]
        own = _overlaid(shared, own) | {"exclude": intervals_of(given, zone, f"{path}: {place}.exclude")}
    return convert(own, Ratings, str(path), place)


def _overlaid(shared: Any, own: Any) -> Any:
    if isinstance(shared, dict) and isinstance(own, dict):
        return shared | {key: _overlaid(shared.get(key), value) for key, value in own.items()}
    return own


def _zone(name: str | None, path: Path) -> ZoneInfo | None:
    if name is None:
        return None
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = suggestion(name, available_timezones())
        fix = near if near.endswith("?") else 'Use a name such as "Europe/Paris" or "UTC".'
        raise UserError(f"{path}: unknown timezone {quoted(name)}. {fix}") from None


def _column(name: str, entry: Any, path: Path) -> Column:
    if not isinstance(entry, str | dict):
        raise UserError(f'{path}: columns.{name} cannot be {entry!r}. Give a channel, such as "power_kw".')
    table = {"channel": entry} if isinstance(entry, str) else entry
    column = convert(table, Column, str(path), f"columns.{name}")
    if column.channel in ("time", "turbine", channels.IGNORED):
        if column != Column(channel=column.channel):
            raise UserError(f"{path}: columns.{name}: {column.channel} takes no scale or offset. Remove it.")
    elif not channels.source_of(column.channel):
        stem = re.sub(r"_(temp|press|moment|accel).*", "", column.channel)
        known = ["time", "turbine", *channels.NAMED_CHANNELS, *(stem + end for end in channels.ENDINGS)]
        raise UserError(
            f"{path}: columns.{name}: {quoted(column.channel)} is not a channel. "
            + suggestion(column.channel, known)
        )
    return column
