"""Decodes the JSON of an input message into a row, a block or a command, or refuses it with a reason.

Well-formed rows and blocks take a fast path through typed msgspec decoders. After a run of rows with the same
names, a decoder specialised to those names takes over. Whatever the fast paths reject goes to a general path,
which also reads commands, Telegraf's format and renamed fields, and which works out the reason for a refusal.
"""

import dataclasses
import functools
import math
import re
import struct
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import astuple
from numpy.typing import NDArray

from connectors.contract import channels, telegraf
from connectors.contract.commands import Command, command_in
from connectors.contract.errors import quoted
from connectors.contract.messages import MAX_MESSAGE_BYTES, BlockMessage, Refused, RowMessage
from connectors.contract.samples import Block, Layout, Row, block_times, layout_of
from connectors.contract.times import EARLIEST, EPOCH, LATEST, MICROSECOND, SECOND, from_datetime, rfc3339
from connectors.farm_file.farm import Farm

MAX_NESTING = 8
MAX_BLOCK_DAYS = 366
_MAX_CACHED = 4096
"""The number of entries at which a decoder's cache is cleared, so that varied input cannot exhaust memory."""
_RAGGED = "the values of a block must all be lists of one length"
_REPEATS_TO_SPECIALISE = 50
"""How many consecutive rows must repeat the same names before a specialised decoder is used."""
_STRICT: dict[str, Any] = {"forbid_unknown_fields": True, "gc": False}
_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


class _LooseMessage(msgspec.Struct):
    """A row or a block on the general path, before its time and values have been checked."""

    turbine: str
    time: str
    values: dict[str, Any]
    step_s: float | None = None


class _ValueMapping:
    """Maps the values of messages with one sequence of names to channels, applying [columns]."""

    def __init__(self, names: tuple[str, ...], source: channels.Source, farm: Farm) -> None:
        if too_long := [name for name in names if len(name) > channels.MAX_NAME_LENGTH]:
            raise Refused(
                "limit", f"the name {quoted(too_long[0])} is over {channels.MAX_NAME_LENGTH} characters"
            )
        columns = [farm.column(name) for name in names]
        known = {i: c for i, c in enumerate(columns) if c and channels.travels_on(c.channel, source)}
        if not known:
            raise Refused(
                "channels",
                f"no {source} channel among {quoted(', '.join(names))}: "
                "use the channel names, or map these under [columns] in the farm file",
            )
        if len(known) > channels.MAX_CHANNELS:
            raise Refused("limit", f"{len(known)} channels, but the limit is {channels.MAX_CHANNELS}")
        self.layout: Layout = layout_of(tuple(column.channel for column in known.values()))
        if len(self.layout.members) < len(known):
            twice = max(self.layout.channels, key=self.layout.channels.count)
            raise Refused("channels", f"two of its values are both {twice}: check [columns] in the farm file")
        self._names = names
        self.picks = [(index, column.scale, column.offset) for index, column in known.items()]
        self.unread = [n for i, n in enumerate(names) if i not in known and n not in farm.columns]
        self.is_identity = len(known) == len(names) and all(pick[1:] == (1.0, 0.0) for pick in self.picks)

    @functools.cached_property
    def specialised_decoder(self) -> Any:
        """A decoder for rows with exactly these names, or None if msgspec cannot build one.

        It creates no dict, and so takes about half the time of the general row decoder.
        """
        fields = {f"field_{index}": name for index, name in enumerate(self._names)}
        try:
            values = msgspec.defstruct(
                "Values", [(f, float | None) for f in fields], rename=fields, **_STRICT
            )
        except ValueError:  # msgspec takes no field with a quote or a control character in its name.
            return None
        row = msgspec.defstruct("Row", [("turbine", str), ("time", datetime), ("values", values)], **_STRICT)
        return msgspec.json.Decoder(row).decode

    def pack(self, values: list[float | None]) -> bytes:
        """Select, convert and pack the values of one row."""
        return self.layout.packer.pack(
            *[
                math.nan if (v := values[index]) is None else v * scale + offset
                for index, scale, offset in self.picks
            ]
        )

    def table(self, lists: list[list[float | None]]) -> NDArray[np.float64]:
        """Select and convert the lists of a block into an array with a column for each channel."""
        # struct reads a list of floats faster than numpy does.
        columns, form = (
            lists if self.is_identity else [lists[pick[0]] for pick in self.picks],
            f"{len(lists[0])}d",
        )
        try:
            table = np.frombuffer(b"".join([struct.pack(form, *column) for column in columns]))
        except struct.error:  # One of the values is null.
            table = np.array(columns, np.float64)
        table = table.reshape(len(columns), -1).T.copy()
        if self.is_identity:
            return table
        _, scales, offsets = zip(*self.picks, strict=True)
        with np.errstate(over="ignore"):
            return np.asarray(table * scales + offsets)


class MessageDecoder:
    """Decodes the messages of one input topic.

    `unread` collects a limited number of the names that were not channels, for the caller to log.
    """

    def __init__(self, source: channels.Source, farm: Farm) -> None:
        self._source = source
        self._farm = farm
        self._decode_typed_row = msgspec.json.Decoder(RowMessage).decode
        self._decode_typed_block = msgspec.json.Decoder(BlockMessage).decode
        self._mappings: dict[tuple[str, ...], _ValueMapping] = {}
        self._renamed = {n: c.channel for n, c in farm.columns.items() if c.channel in ("time", "turbine")}
        self._specialised: _ValueMapping | None = None
        self._last: _ValueMapping | None = None
        self._repeats, self._in_blocks = 0, False
        self._timestamp, self._datetime = 0, EPOCH
        self._whole_seconds: dict[int, tuple[int, int]] = {}
        self.unread: set[str] = set()

    def decode(self, message: bytes | None) -> tuple[str, Row | Block | Command]:
        """Return a message's turbine, and its row, block or command. Raises `Refused` if it is invalid."""
        if not message:
            raise Refused("undecodable", "the message is empty")
        if len(message) > MAX_MESSAGE_BYTES:
            raise Refused(
                "limit", f"{len(message)} bytes, but the limit for a message is {MAX_MESSAGE_BYTES}"
            )
        if self._in_blocks and (block := self._decode_block(message)):
            return block
        values: Collection[float | None]
        try:
            if mapping := self._specialised:
                parsed = mapping.specialised_decoder(message)
                values = astuple(parsed.values)
            else:
                parsed = self._decode_typed_row(message)
                values = parsed.values.values()
            if parsed.time != self._datetime:  # A farm's turbines often share one timestamp.
                self._timestamp, self._datetime = (parsed.time - EPOCH) // MICROSECOND, parsed.time
        except (ValueError, TypeError, msgspec.DecodeError):
            self._specialised, self._repeats = None, 0
            return self.decode(message) if mapping else self._decode_any(message)
        if not EARLIEST <= (time := self._timestamp) < LATEST:
            raise _out_of_range()
        mapping = mapping or self._track_names(tuple(parsed.values))
        layout = mapping.layout
        if mapping.is_identity:
            try:
                return parsed.turbine, (time, layout, layout.packer.pack(*values))
            except struct.error:  # One of the values is null.
                pass
        return parsed.turbine, (time, layout, mapping.pack(list(values)))

    def _track_names(self, names: tuple[str, ...]) -> _ValueMapping:
        """Return the mapping for these names, and switch to its specialised decoder if they keep repeating."""
        mapping = self._mappings.get(names) or self._new_mapping(names)
        self._repeats = self._repeats + 1 if mapping is self._last else 0
        self._last = mapping
        if self._repeats >= _REPEATS_TO_SPECIALISE and mapping.specialised_decoder:
            self._specialised = mapping
        return mapping

    def _new_mapping(self, names: tuple[str, ...]) -> _ValueMapping:
        mapping = _ValueMapping(names, self._source, self._farm)
        if len(names) <= 2 * channels.MAX_CHANNELS:
            if len(self._mappings) >= _MAX_CACHED:
                self._mappings.clear()
            self._mappings[names] = mapping
        if len(self.unread) < 100:
            self.unread.update(mapping.unread[:100])
        return mapping

    def _decode_block(self, raw: bytes) -> tuple[str, Block] | None:
        """Try the fast path for blocks. Return None if the message is not a well-formed block."""
        try:
            parsed = self._decode_typed_block(raw)
        except (ValueError, msgspec.DecodeError):
            self._in_blocks = False
            return None
        self._in_blocks = True
        return parsed.turbine, self._block(self._time(parsed.time), parsed.step_s, parsed.values)

    def _decode_any(self, raw: bytes) -> tuple[str, Row | Block | Command]:
        """Decode a message that the fast path for rows has rejected."""
        if block := self._decode_block(raw):
            return block
        _check_nesting(raw)
        try:
            fields = msgspec.json.decode(raw)
        except (ValueError, msgspec.DecodeError) as error:
            raise Refused("undecodable", f"not JSON in UTF-8: {error}") from None
        is_telegraf = telegraf.is_telegraf(fields)
        if isinstance(fields, dict) and not is_telegraf and (command := command_in(fields, self._source)):
            return command.turbine, command
        if is_telegraf:
            fields = self._from_telegraf(fields)
        elif isinstance(fields, dict) and "metrics" in fields and "values" not in fields:
            raise Refused(
                "type", "a batch of Telegraf's metrics: send one metric per message, as its Kafka output does"
            )
        elif isinstance(fields, dict):
            fields = {self._renamed.get(key, key): value for key, value in fields.items()}
            if fields.get("time") is None:
                raise Refused("time", 'no "time": give one such as "2026-03-01T12:00:08Z"')
        message = _typed(fields, _LooseMessage, "the message")
        names = tuple(message.values)
        mapping = self._mappings.get(names) or self._new_mapping(names)
        start = self._time(message.time)
        if not any(isinstance(value, list) for value in message.values.values()):
            if message.step_s is not None:
                _check_step(message.step_s)
            row = [_typed(value, float | None, quoted(name)) for name, value in message.values.items()]
            return message.turbine, (start, mapping.layout, mapping.pack(row))
        if message.step_s is None:
            raise Refused("step", "lists of values need a step_s")
        if not all(isinstance(value, list) for value in message.values.values()):
            raise Refused("ragged", _RAGGED)
        lists = {
            name: _typed(value, list[float | None], quoted(name)) for name, value in message.values.items()
        }
        return message.turbine, self._block(start, message.step_s, lists)

    def _from_telegraf(self, metric: dict[str, Any]) -> dict[str, Any]:
        """Convert a Telegraf metric into the fields of a row message.

        Telegraf's timestamps are whole seconds by default. High-rate samples would then be skipped as
        duplicates, so a message that repeats a whole second with different values is refused, with the setting
        to change.
        """
        turbine, values = telegraf.turbine_and_values(metric, self._farm)
        if (time := telegraf.time_of(metric.get("timestamp"), self._farm)) is None:
            raise Refused("time", 'no "timestamp" that is a Unix time, or like "2026-03-01T12:00:08Z"')
        if self._source != "scada" and not time % SECOND:
            if len(self._whole_seconds) >= _MAX_CACHED:
                self._whole_seconds.clear()
            key = hash((str(turbine), *values))
            earlier, self._whole_seconds[key] = self._whole_seconds.get(key), (time, hash(str(values)))
            if earlier and earlier[0] == time and earlier != self._whole_seconds[key]:
                raise Refused(
                    "time",
                    'several samples share one whole second: set json_timestamp_units = "1us" in Telegraf',
                )
        return {"turbine": turbine, "time": rfc3339(time), "values": values}

    def _block(self, start: int, step_s: float, values: dict[str, list[float | None]]) -> Block:
        names, lists = tuple(values), list(values.values())
        mapping = self._mappings.get(names) or self._new_mapping(names)
        _check_step(step_s)
        if len(set(map(len, lists))) > 1:
            raise Refused("ragged", _RAGGED)
        if not lists[0]:
            raise Refused("ragged", "the block's lists are empty")
        if step_s * (len(lists[0]) - 1) > MAX_BLOCK_DAYS * 86_400 or step_s > 1e9:
            raise Refused("limit", f"the block spans over {MAX_BLOCK_DAYS} days")
        times = block_times(start, step_s, len(lists[0]))
        if times[-1] >= LATEST:
            raise _out_of_range()
        return Block(times, mapping.layout.channels, mapping.table(lists))

    def _time(self, text: str) -> int:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise Refused("time", f'the time {quoted(text)} is not like "2026-03-01T12:00:08Z"') from None
        time = from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=self._farm.timezone or UTC))
        if not EARLIEST <= time < LATEST:
            raise _out_of_range()
        return time


def decoders_for(source: channels.Source, farm: Farm) -> tuple[MessageDecoder, MessageDecoder]:
    """Return two decoders: one that applies [columns], and one for messages with `MAPPED_HEADER`, which does not."""
    return MessageDecoder(source, farm), MessageDecoder(source, dataclasses.replace(farm, columns={}))


def _check_step(step_s: float) -> None:
    if step_s * SECOND < 1:
        raise Refused("step", f"step_s is {step_s}, and must be a microsecond or more")


def _out_of_range() -> Refused:
    return Refused("time", "its time lies outside the years 1900 to 2199")


def _typed(value: Any, kind: Any, name: str) -> Any:
    try:
        return msgspec.convert(value, kind)
    except (msgspec.ValidationError, OverflowError) as error:
        raise Refused("type", f"wrong type in {name}: {error}") from None


def _check_nesting(raw: bytes) -> None:
    depth = 0
    for bracket in re.finditer(rb"[\[\]{}]", _JSON_STRING.sub(b"", raw)):
        depth += 1 if bracket[0] in b"[{" else -1
        if depth > MAX_NESTING:
            raise Refused("limit", f"nested deeper than {MAX_NESTING} levels")
