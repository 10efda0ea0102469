"""The structure of the farm file, and the function that loads and checks it."""

import functools
import re
import tomllib
import unicodedata
from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone, tzinfo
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
from connectors.farm_file.web import WebSettings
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
    """An entry of [columns]: the channel that a site's column feeds, as its value times `scale`, plus `offset`.

    `also` is a second channel, on another topic, that gets the same value.
    """

    channel: str
    scale: float = 1.0
    offset: float = 0.0
    also: str | None = None

    def targets(self) -> list["Column"]:
        """Return one entry for each channel that the column feeds."""
        return [Column(name, self.scale, self.offset) for name in (self.channel, self.also) if name]

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if max(len(self.channel), len(self.also or "")) > channels.MAX_NAME_LENGTH:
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
    channel_tag: str = "channel"
    """The tag of a Telegraf metric that holds the channel's name, where the metric's only field is `value`."""


class _File(Settings, frozen=True):
    """The top level of the farm file, as it is written."""

    name: Annotated[str, Meta(min_length=1, max_length=channels.MAX_NAME_LENGTH)] = "farm"
    """The farm's name. It appears in each event's `source`, and is part of each finding's identity."""
    timezone: str | None = None
    """The time zone of timestamps that have no offset, such as `"Europe/Paris"`, or `"+01:00"` for a clock that
    ignores summer time. If left out, they are UTC."""
    turbine: dict[str, Any] = msgspec.field(default_factory=dict)
    turbines: dict[str, Any] = msgspec.field(default_factory=dict)
    columns: dict[str, Any] = msgspec.field(default_factory=dict)
    """Maps each of the site's column names to a channel, or to `{ channel, scale, offset }`, which gives the
    channel the value times `scale`, plus `offset`. `also` names a second channel, on another topic, that gets the
    same value. `"ignore"` leaves a column out. The mapping applies to files, messages and bridges."""
    monitors: dict[str, Any] = msgspec.field(default_factory=dict)
    files: FileSettings = FileSettings()
    opcua: OpcuaSettings = OpcuaSettings()
    mqtt: MqttSettings = MqttSettings()
    input: InputSettings = InputSettings()
    kafka: KafkaSettings = KafkaSettings()
    worker: WorkerSettings = WorkerSettings()
    web: WebSettings = WebSettings()


@dataclass(frozen=True)
class Farm:
    """A loaded farm file. `Farm()` has all the defaults.

    `monitors` holds raw tables, which each monitor checks against its own settings. `name_sources` give the names
    that are in use elsewhere, which the file reader must not change.
    """

    name: str = "farm"
    path: Path = Path("the farm file")
    timezone: tzinfo | None = None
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
    web: WebSettings = field(default_factory=WebSettings)
    name_sources: tuple[Callable[[], Container[str]], ...] = ()

    def using(self, names: Callable[[], Container[str]]) -> "Farm":
        """Return the same farm with a further source of names that are in use. It is called only if it is needed."""
        return replace(self, name_sources=(*self.name_sources, functools.cache(names)))

    def is_in_use(self, name: str) -> bool:
        """Whether the farm's settings, models or workers have a turbine or a channel of this name."""
        return name in self.turbines or any(name in names() for names in self.name_sources)

    @functools.cached_property
    def origins(self) -> Origins:
        """The entries of [columns], grouped by the channel that they feed."""
        origins: Origins = {}
        for name, column in self.columns.items():
            for target in column.targets():
                origins.setdefault(target.channel, []).append((name, column.scale, column.offset))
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
        table = tomllib.loads(text := path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check --config and GUSTLINE_CONFIG.") from None
    except UnicodeDecodeError:
        raise UserError(f"{path}: this is not UTF-8 text. Save the farm file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{path}: {error}. {_toml_remedy(text, str(error))}") from None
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
        web=file.web,
    )


def _toml_remedy(text: str, error: str) -> str:
    """Name the character at a syntax error if it only looks like a space or a quote, as in text from a web page."""
    if place := re.search(r"line (\d+), column (\d+)", error):
        character = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
        if not character.isascii() and unicodedata.category(character) in ("Zs", "Cf", "Pi", "Pf", "Pd"):
            name = unicodedata.name(character, "character").lower()
            return f"That is a {name} (U+{ord(character):04X}). Type it again as a plain character."
    return "Correct the TOML there; text needs quotes."


def _ratings(own: Any, shared: dict[str, Any], zone: tzinfo | None, path: Path, place: str) -> Ratings:
    """Lay a turbine's table over the farm-wide one. Excluded intervals are added together rather than replaced."""
    if isinstance(own, dict):
        given = [table.get("exclude", []) for table in (shared, own)]
        own = _overlaid(shared, own) | {"exclude": intervals_of(given, zone, f"{path}: {place}.exclude")}
    return convert(own, Ratings, str(path), place)


def _overlaid(shared: Any, own: Any) -> Any:
    if isinstance(shared, dict) and isinstance(own, dict):
        return shared | {key: _overlaid(shared.get(key), value) for key, value in own.items()}
    return own


def _zone(name: str | None, path: Path) -> tzinfo | None:
    if name is None:
        return None
    if fixed := re.fullmatch(r"(?:UTC ?)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset, name)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = suggestion(name, available_timezones())
        fix = (
            near
            if near.endswith("?")
            else 'Use a name such as "Europe/Paris" or "UTC", or an offset such as "+01:00".'
        )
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
    if column.also is not None and [
        *map(len, channels.by_source((column.channel, column.also)).values())
    ] != [1, 1]:
        raise UserError(
            f"{path}: columns.{name}: also must be a channel on another topic than {column.channel}."
        )
    return column
