"""Decodes the JSON of an input message into a row, a block or a command, or refuses it with a reason.

Well-formed rows and blocks take a fast path through typed msgspec decoders. After a run of rows with the same
names, a decoder specialised to those names takes over. Whatever the fast paths reject goes to a general path,
which also reads commands, gateways' forms, renamed fields and flawed values, and which works out the reason for a
refusal.
"""

import dataclasses
import math
import struct
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from typing import Any

import msgspec
from msgspec.structs import astuple

from connectors.contract import channels
from connectors.contract.cells import BAD_QUALITY, ROW_QUALITY_KEYS, STATUS_CODE_KEYS, is_good, number_of
from connectors.contract.commands import Command, command_in
from connectors.contract.errors import quoted
from connectors.contract.gateway_rows import rows_of, turbine_of
from connectors.contract.gateways import Reading, is_telegraf, readings_in, time_of
from connectors.contract.json_forms import parse_json, without_envelope
from connectors.contract.messages import MAX_MESSAGE_BYTES, BlockMessage, Refused, RowMessage
from connectors.contract.samples import Block, Row, block_times
from connectors.contract.times import EARLIEST, EPOCH, LATEST, MICROSECOND, SECOND, from_datetime, rfc3339
from connectors.contract.value_mapping import ValueMapping
from connectors.farm_file.farm import Farm

MAX_BLOCK_DAYS = 366
_MAX_CACHED = 4096
"""The number of entries at which a decoder's cache is cleared, so that varied input cannot exhaust memory."""
_MAX_NOTED = 100
_RAGGED = "the values of a block must all be lists of one length"
_REPEATS_TO_SPECIALISE = 50
"""How many consecutive rows must repeat the same names before a specialised decoder is used."""


Decoded = tuple[str, Row | Block | Command | None]
"""A turbine and a message's content. That is None if it says only that some value, which it does not name, is bad."""


class _LooseMessage(msgspec.Struct):
    """A row or a block on the general path, before its time and values have been checked."""

    turbine: str
    time: str
    values: dict[str, Any]
    step_s: float | None = None


class MessageDecoder:
    """Decodes the messages of one input topic.

    For the caller to log, `unread` collects a limited number of the names that were not channels, and `flaws` those of
    values that were read as missing, each with the reason. `flawed_values` counts such values.
    """

    def __init__(self, source: channels.Source, farm: Farm) -> None:
        self._source = source
        self._farm = farm
        self._decode_typed_row = msgspec.json.Decoder(RowMessage).decode
        self._decode_typed_block = msgspec.json.Decoder(BlockMessage).decode
        self._mappings: dict[tuple[str, ...], ValueMapping] = {}
        self._renamed = {n: c.channel for n, c in farm.columns.items() if c.channel in ("time", "turbine")}
        self._specialised: ValueMapping | None = None
        self._last: ValueMapping | None = None
        self._repeats, self._in_blocks = 0, False
        self._timestamp, self._datetime = 0, EPOCH
        self._whole_seconds: dict[int, tuple[int, int]] = {}
        self.unread: set[str] = set()
        self.flaws: set[tuple[str, str]] = set()
        self.flawed_values = 0

    def decode(self, message: bytes | None, key: bytes | None = None) -> Decoded:
        """Return a message's turbine, and its row, block or command. Raises `Refused` if it is invalid.

        The Kafka `key` names the turbine of a gateway's message that does not.
        """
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
            return self.decode(message, key) if mapping else self._decode_any(message, key)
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

    def _track_names(self, names: tuple[str, ...]) -> ValueMapping:
        """Return the mapping for these names, and switch to its specialised decoder if they keep repeating."""
        mapping = self._mapping_of(names)
        self._repeats = self._repeats + 1 if mapping is self._last else 0
        self._last = mapping
        if self._repeats >= _REPEATS_TO_SPECIALISE and mapping.specialised_decoder:
            self._specialised = mapping
        return mapping

    def _mapping_of(self, names: tuple[str, ...]) -> ValueMapping:
        if known := self._mappings.get(names):
            return known
        mapping = ValueMapping(names, self._source, self._farm)
        if len(names) <= 2 * channels.MAX_CHANNELS:
            if len(self._mappings) >= _MAX_CACHED:
                self._mappings.clear()
            self._mappings[names] = mapping
        if len(self.unread) < _MAX_NOTED:
            self.unread.update(mapping.unread[:_MAX_NOTED])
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

    def _decode_any(self, raw: bytes, key: bytes | None) -> Decoded:
        """Decode a message that the fast path for rows has rejected."""
        if block := self._decode_block(raw):
            return block
        outer = parse_json(raw)
        content = without_envelope(outer)
        if not isinstance(content, dict):
            return self._decode_gateway(content, key)
        if not is_telegraf(content) and (command := command_in(content, self._source)):
            return command.turbine, command
        fields = {str(self._renamed.get(name, name)): value for name, value in content.items()}
        has_other_time = "time" not in fields and not fields.keys().isdisjoint(
            ("timestamp", "ts", "sourceTimestamp")
        )
        if has_other_time or not isinstance(fields.get("values"), dict):
            return self._decode_gateway(content, key)
        if fields.get("time") is None:
            raise Refused("time", 'no "time": give one such as "2026-03-01T12:00:08Z"')
        if (
            content is not outer
            and isinstance(fields["time"], int)
            and (time := time_of(fields["time"], self._farm))
        ):
            fields["time"] = rfc3339(time)  # Kafka Connect writes its timestamps as numbers.
        return self._decode_loose(fields)

    def _decode_loose(self, fields: dict[str, Any]) -> tuple[str, Row | Block]:
        """Decode a row or a block that has further fields, or values that are not plain numbers."""
        try:
            message = msgspec.convert(fields, _LooseMessage)
        except (msgspec.ValidationError, OverflowError) as error:
            raise Refused("type", f"wrong type in the message: {error}") from None
        names, start = tuple(message.values), self._time(message.time)
        mapping = self._mapping_of(names)
        used = {names[index]: message.values[names[index]] for index, _, _ in mapping.picks}
        flags = {name: flag for name, flag in fields.items() if name.lower() in ROW_QUALITY_KEYS}
        if message.step_s is not None:
            _check_step(message.step_s)
        are_lists = [isinstance(value, list) for value in used.values() if value is not None]
        if not any(are_lists) or (message.step_s is None and not all(are_lists)):
            readings = readings_in({"time": rfc3339(start), "values": used} | flags, self._farm)
            return message.turbine, self._samples(readings or [Reading(name, time=start) for name in used])
        if message.step_s is None:
            raise Refused("step", "lists of values need a step_s")
        if not all(are_lists):
            raise Refused("ragged", _RAGGED)
        is_usable = all(is_good(flag, name.lower() in STATUS_CODE_KEYS) for name, flag in flags.items())
        lists: dict[str, list[float | None]] = {}
        length = max(len(cells or ()) for cells in used.values())
        for name, cells in used.items():
            cells = [None] * length if cells is None else cells
            numbers = [number_of(cell) if is_usable else (math.nan, BAD_QUALITY) for cell in cells]
            lists[name] = [number for number, _ in numbers]
            self._note_flaws((name, flaw) for _, flaw in numbers)
        return message.turbine, self._block(start, message.step_s, lists)

    def _decode_gateway(self, content: Any, key: bytes | None) -> Decoded:
        if not (readings := readings_in(content, self._farm)):
            raise Refused(
                "type", 'wrong type in the message: it has no "values", and is no form that Gustline reads'
            )
        turbine = turbine_of(readings, key)
        if all(reading.name is None for reading in readings):
            self._note_flaws(("an unnamed channel", reading.flaw) for reading in readings)
            return turbine, None
        samples = self._samples(readings)
        if is_telegraf(content) and isinstance(samples, tuple):
            self._check_whole_seconds(turbine, samples)
        return turbine, samples

    def _samples(self, readings: list[Reading]) -> Row | Block:
        """Return readings as a row, or as a block if their times differ. Names that are no channels give no row."""
        names = tuple({reading.name: None for reading in readings if reading.name is not None})
        mapping = self._mapping_of(names)
        used = {names[index] for index, _, _ in mapping.picks}
        readings = [reading for reading in readings if reading.name in used]
        rows = rows_of(readings, self._source == "scada")
        self._note_flaws((str(reading.name), reading.flaw) for reading in readings)
        names = tuple(name for name in names if name in used)
        mapping = self._mapping_of(names)
        packed = [(time, mapping.layout, mapping.pack([*map(row.get, names)])) for time, row in rows.items()]
        return packed[0] if len(packed) == 1 else Block.of_rows(packed)

    def _note_flaws(self, flaws: Iterable[tuple[str, str | None]]) -> None:
        for name, flaw in flaws:
            if flaw:
                self.flawed_values += 1
                if len(self.flaws) < _MAX_NOTED:
                    self.flaws.add((name, flaw))

    def _check_whole_seconds(self, turbine: str, row: Row) -> None:
        """Refuse a Telegraf metric that repeats a whole second with other values, and name the setting to change.

        Telegraf's timestamps are whole seconds by default, so high-rate samples would be skipped as duplicates.
        """
        time, layout, values = row
        if self._source != "scada" and not time % SECOND:
            if len(self._whole_seconds) >= _MAX_CACHED:
                self._whole_seconds.clear()
            key = hash((turbine, layout.channels))
            earlier, self._whole_seconds[key] = self._whole_seconds.get(key), (time, hash(values))
            if earlier and earlier[0] == time and earlier != self._whole_seconds[key]:
                raise Refused(
                    "time",
                    'several samples share one whole second: set json_timestamp_units = "1us" in Telegraf',
                )

    def _block(self, start: int, step_s: float, values: dict[str, list[float | None]]) -> Block:
        names, lists = tuple(values), list(values.values())
        mapping = self._mapping_of(names)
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
