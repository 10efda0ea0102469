"""The farm file."""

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
"""For each channel, the entries of [columns] that feed it, with their scale and offset."""


class Design(Settings, frozen=True):
    """What the controller should be set to."""

    minimum_speed_rpm: Positive | None = None
    """Each design value turns on `off-design` for itself."""
    mppt_gain: Positive | None = None
    """In Nm/rpm²."""
    rated_speed_rpm: Positive | None = None
    """Speeds are the generator's, or the rotor's if only that is logged."""
    rated_power_kw: Positive | None = None
    """What the controller should hold, which may be under the nameplate."""


class Ratings(Settings, frozen=True):
    """What is known of a turbine. `exclude` holds its intervals in order, apart."""

    rated_power_kw: Positive | None = None
    """The nameplate, for telling idle and curtailed rows from others. Learned if left out."""
    design: Design = Design()
    exclude: tuple[tuple[int, int], ...] = ()
    """Intervals that no monitor sees, such as `[{ from = 2026-03-01T08:00:00, to = 2026-03-04 }]`, in
    `timezone`. A date as `to` includes its day. A turbine's add to the farm's."""

    def excluded_within(self, start: int, end: int) -> int:
        return sum(max(min(end, stop) - max(start, first), 0) for first, stop in self.exclude)


class Column(Settings, frozen=True):
    """A site's column as a channel: its value times `scale`, plus `offset`."""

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
        return (self.scale, self.offset) != (1, 0)


class InputSettings(Settings, frozen=True):
    late_steps: Annotated[int, Meta(ge=0, le=50)] = 5
    """The allowance for late rows, in steps of the stream."""
    silent_s: Positive = 900.0
    """When a turbine counts as silent; three of its steps at least."""
    turbines_per_partition: Annotated[int, Meta(ge=1)] = 5000
    """Further turbines go to the dead letters."""


class _File(Settings, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=channels.MAX_NAME_LENGTH)] = "farm"
    """Stands in each event's `source`, and is part of a finding's identity."""
    timezone: str | None = None
    """For stamps without a zone, which are UTC otherwise."""
    turbine: dict[str, Any] = msgspec.field(default_factory=dict)
    turbines: dict[str, Any] = msgspec.field(default_factory=dict)
    columns: dict[str, Any] = msgspec.field(default_factory=dict)
    """A site's name to a channel, or to `{ channel, scale, offset }`: the value times `scale`, plus `offset`.
    `"ignore"` leaves a column out. Applies to files, messages and bridges."""
    monitors: dict[str, Any] = msgspec.field(default_factory=dict)
    files: FileSettings = FileSettings()
    opcua: OpcuaSettings = OpcuaSettings()
    mqtt: MqttSettings = MqttSettings()
    input: InputSettings = InputSettings()
    kafka: KafkaSettings = KafkaSettings()
    worker: WorkerSettings = WorkerSettings()


@dataclass(frozen=True)
class Farm:
    """`monitors` holds raw tables, which each monitor checks against its own settings."""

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
        origins: Origins = {}
        for name, column in self.columns.items():
            origins.setdefault(column.channel, []).append((name, column.scale, column.offset))
        return origins

    def ratings(self, turbine: str) -> Ratings:
        return self.turbines.get(turbine, self.turbine)

    def read_beside(self, name: str, key: str) -> tuple[bytes, str]:
        """The content and the path of a file that the farm file names under `key`."""
        path = self.path.parent / Path(name).expanduser()
        try:
            return path.read_bytes(), str(path)
        except OSError as error:
            raise UserError(f"{path}: {error.strerror}. Check {key} in {self.path}.") from None

    def column(self, name: str) -> Column | None:
        """What a site's name stands for: its entry in [columns], else the channel of that name, if any."""
        if name in self.columns:
            return self.columns[name]
        plain = name.strip().lower()
        known = plain in ("time", "turbine") or channels.source_of(plain)
        return Column(channel=plain) if known and len(plain) <= channels.MAX_NAME_LENGTH else None


def load_farm(path: Path | None) -> Farm:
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
    """A turbine's excluded intervals add to the farm's."""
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
        mend = near if near.endswith("?") else 'Use a name such as "Europe/Paris" or "UTC".'
        raise UserError(f"{path}: unknown timezone {quoted(name)}. {mend}") from None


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
