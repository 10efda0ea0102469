"""The stored form of a turbine's state in the compacted checkpoint topic, the changelog of Faust's table.

Theory of operation
-------------------

A turbine's state can exceed Kafka's message limit, and most of it rarely changes. It is therefore stored as several
records, in the partition with the same number as the turbine's input. Each key is the JSON list [source, turbine,
writer, part].

- The part "" is the hot state, which every checkpoint of the turbine rewrites. Its value is the format version in
  two bytes, then a `HotState` in MessagePack. It holds the input offset that the state covers, and names the parts
  of each cold state.
- Any other part is a piece of a cold state, of at most `MAX_PART_BYTES`. A writer writes a cold state again only
  when it has changed, and then under new part names, so no piece is ever overwritten.

The farm stage stores each group in the same way, with "daily" as the source and the group in the turbine's place.

A state is complete if all parts that its hot state names exist. A reader takes, for each turbine, the complete
state with the highest epoch and offset (see `HotState`). Parts are written before the hot state that names them, and
deleted only after a later hot state is written and its offsets are committed (see `checkpoint`), so a crash between
any two writes leaves a complete state.

`writer` is a random id that is new for each assignment of a partition. A worker that was evicted without noticing
therefore cannot overwrite the new owner's records, even through compaction, and its late writes are preferred only
if they are complete and cover at least as much input.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import msgspec
from aiokafka import ConsumerRecord

from connectors.contract.daily import DAILY
from connectors.contract.errors import UserError, quoted
from streams.monitors.registry import SETTINGS
from streams.pipeline.live_stream import LiveState
from streams.pipeline.stored_stream import StoredStream

FORMAT_VERSION = 2
"""The format that this release writes. It reads all earlier ones, and refuses later ones."""
MAX_PART_BYTES = 500_000
"""The largest piece of a cold state: about half of Kafka's default message limit of 1 MB."""

_HOT_STATE = ""
_decode_key = msgspec.json.Decoder(tuple[str, str, str, str]).decode

Write = tuple[bytes, bytes | None]
"""A record's key and value. A value of None is a tombstone."""


class HotState(msgspec.Struct, array_like=True):
    """The record that each checkpoint of a turbine rewrites.

    `offset` is that of the turbine's last processed message. `epoch` counts the times that the input's offsets
    started over, and offsets are comparable only within one epoch. `cold_states` lists the parts of each cold
    state. Format 1 lacks `live`, and the last fields of `stream`. A group has neither, and only a cold state.
    """

    epoch: int
    offset: int
    stream: StoredStream | None
    cold_states: dict[str, list[str]]
    live: LiveState | None = None


_decode_hot_state = msgspec.msgpack.Decoder(HotState).decode


@dataclass
class StoredTurbine:
    """A turbine's newest complete state, if it has one, and all keys that are stored for it."""

    hot_state: HotState | None = None
    cold_states: dict[str, bytes] = field(default_factory=dict)
    keys: list[bytes] = field(default_factory=list)


class Changelog:
    """The latest value of each key in one changelog partition, read up to the offset `position`."""

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.records: dict[bytes, bytes] = {}
        self.position = 0

    def absorb(self, records: Iterable[ConsumerRecord]) -> None:
        """Apply fetched records and tombstones, skipping those that were read before."""
        for record in records:
            if record.offset >= self.position:
                if record.value is None:
                    self.records.pop(record.key, None)
                else:
                    self.records[record.key] = record.value
                self.position = record.offset + 1

    def states(self, source: str) -> dict[str, StoredTurbine]:
        """Return each turbine's newest complete state on `source`. Raises `UserError` on an unreadable record."""
        found: dict[str, StoredTurbine] = {}
        for key, value in self.records.items():
            try:
                topic, turbine, writer, part = _decode_key(key)
            except (msgspec.DecodeError, TypeError, ValueError):
                raise self.refusal("a record that this release did not write") from None
            hot_state = self._hot_state(turbine, value) if part == _HOT_STATE else None
            if topic != source:
                continue
            best = found.setdefault(turbine, StoredTurbine())
            best.keys.append(key)
            if hot_state and (
                best.hot_state is None
                or (hot_state.epoch, hot_state.offset) > (best.hot_state.epoch, best.hot_state.offset)
            ):
                keys = {
                    n: [_key(source, turbine, writer, p) for p in parts]
                    for n, parts in hot_state.cold_states.items()
                }
                if all(key in self.records for parts in keys.values() for key in parts):
                    best.hot_state = hot_state
                    best.cold_states = {
                        n: b"".join([self.records[key] for key in parts]) for n, parts in keys.items()
                    }
        return found

    def _hot_state(self, turbine: str, value: bytes) -> HotState:
        about = f"a checkpoint of {quoted(turbine)}"
        version = int.from_bytes(value[:2])
        if version > FORMAT_VERSION:
            raise self.refusal(
                f"{about} in format {version}, from a newer release than this (format {FORMAT_VERSION})"
            )
        try:
            hot_state = _decode_hot_state(value[2:])
        except (msgspec.DecodeError, ValueError) as error:
            raise self.refusal(f"{about} that is damaged ({error})") from None
        if hot_state.stream and (unknown := hot_state.stream.monitors.keys() - {*SETTINGS, DAILY}):
            raise self.refusal(f"{about} with the monitor {quoted(min(unknown))}, from a newer release")
        return hot_state

    def refusal(self, what: str) -> UserError:
        """Return the error that stops a worker whose changelog holds `what`, which it cannot read."""
        return UserError(
            f"{self.topic} holds {what}. Nothing was overwritten. Run the release that wrote it, "
            "or set another group under [kafka] in the farm file to start afresh."
        )


def _key(source: str, turbine: str, writer: str, part: str) -> bytes:
    return msgspec.json.encode((source, turbine, writer, part))


class StateWriter:
    """Turns one turbine's state into changelog records during one assignment.

    `inherited` are the keys that earlier writers left for the turbine. The first write makes them obsolete.
    """

    def __init__(self, source: str, turbine: str, writer: str, inherited: Iterable[bytes] = ()) -> None:
        self._prefix = source, turbine, writer
        self._hot_state_key = _key(*self._prefix, _HOT_STATE)
        self._inherited = list(inherited)
        self._cold_states: dict[str, bytes] = {}
        self._parts: dict[str, list[str]] = {}
        self._serial = 0

    def write(
        self,
        covered: tuple[int, int],
        stream: StoredStream | None,
        live: LiveState | None,
        cold_states: dict[str, bytes],
    ) -> tuple[list[Write], Write, list[bytes]]:
        """Return the changed cold-state parts, the hot-state record, and the keys that these make obsolete.

        `covered` is the epoch and the offset of the turbine's last processed message.
        """
        parts: list[Write] = []
        obsolete, self._inherited = self._inherited, []
        for name in self._cold_states.keys() - cold_states.keys():
            obsolete += [_key(*self._prefix, part) for part in self._parts.pop(name, [])]
            del self._cold_states[name]
        for name, cold_state in cold_states.items():
            if cold_state != self._cold_states.get(name, b""):
                obsolete += [_key(*self._prefix, part) for part in self._parts.get(name, [])]
                pieces = dict(self._split(name, cold_state))
                parts += [(_key(*self._prefix, part), piece) for part, piece in pieces.items()]
                self._parts[name] = list(pieces)
            self._cold_states[name] = cold_state
        hot_state = FORMAT_VERSION.to_bytes(2) + msgspec.msgpack.encode(
            HotState(*covered, stream, self._parts, live)
        )
        return parts, (self._hot_state_key, hot_state), obsolete

    def stored_keys(self) -> list[bytes]:
        """Return every key under which this turbine may have a record."""
        parts = [_key(*self._prefix, part) for names in self._parts.values() for part in names]
        return [*self._inherited, self._hot_state_key, *parts]

    def _split(self, name: str, cold_state: bytes) -> Iterator[tuple[str, bytes]]:
        for start in range(0, len(cold_state), MAX_PART_BYTES):
            self._serial += 1
            yield f"{name}/{self._serial}", cold_state[start : start + MAX_PART_BYTES]
