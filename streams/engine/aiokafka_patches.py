"""Every use of aiokafka's private names in the engine. aiokafka is pinned to an exact version because of these.

tests/streams/engine/test_aiokafka_patches.py fails if one of the names or signatures changes.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.consumer import fetcher
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords, _MemoryRecordsPy
from aiokafka.structs import OffsetAndMetadata

_COORDINATOR_MOVED = errors.NotCoordinatorForGroupError, errors.GroupCoordinatorNotAvailableError
_unpack_records = fetcher.PartitionRecords._unpack_records


def disable_batch_expiry(producer: AIOKafkaProducer) -> None:
    """Make a producer retry each batch indefinitely.

    aiokafka drops a batch whose partition has had no known leader for too long, and yet sends later ones.
    """
    producer._message_accumulator._batch_ttl = math.inf


def current_position(client: AIOKafkaConsumer, partition: TopicPartition) -> int | None:
    """Return the offset of the next record to fetch, or None if the consumer has no position yet.

    The public `position` waits, and meanwhile a seek or a rebalance could move the position.
    """
    assignment = client._subscription.subscription.assignment
    state = assignment.state_value(partition) if assignment else None
    return int(state.position) if state and state.has_valid_position else None


async def committed_with_metadata(
    client: AIOKafkaConsumer, partitions: list[TopicPartition]
) -> dict[Any, Any]:
    """Return each partition's committed offset and metadata. The offset is -1 if there is no commit.

    The public `committed` leaves out the metadata, and mistakes a coordinator's error for "no commit". Here that
    error is raised.
    """
    coordinator, numbers = client._coordinator, defaultdict(list)
    for topic, number in partitions:
        numbers[topic].append(number)
    await coordinator.ensure_coordinator_known()
    reply = await coordinator._send_req(OffsetFetchRequest(coordinator.group_id, [*numbers.items()]))
    answers = {TopicPartition(topic, own[0]): own[1:] for topic, listed in reply.topics for own in listed}
    for code in filter(None, (reply.error_code, *(code for _, _, code in answers.values()))):
        if (error := errors.for_code(code)) in _COORDINATOR_MOVED:
            coordinator.coordinator_dead()
        raise error()
    return {
        topic_partition: OffsetAndMetadata(offset, metadata)
        for topic_partition, (offset, metadata, _) in answers.items()
    }


def patch_record_unpacking() -> None:
    """Make all consumers in this process return bare records, and accept header names that are not UTF-8.

    Copying each record into a `ConsumerRecord` takes a sixth of the worker's time. The bare record lacks only its
    topic, its partition and its sizes. Deserializers are not applied to it.
    """
    fetcher.MemoryRecords = _RecordsWithRawBytes
    fetcher.PartitionRecords._consumer_record = lambda self, partition, record: record
    fetcher.PartitionRecords._unpack_records = _unpack_with_lenient_headers
    fetcher.PartitionRecords.__iter__ = lambda self: self._records_iterator


class _RecordsWithRawBytes:
    """A stand-in for `MemoryRecords` that keeps the fetched bytes, so that they can be parsed a second time."""

    def __init__(self, raw: bytes) -> None:
        records = MemoryRecords(raw)
        self.raw, self.has_next, self.next_batch = raw, records.has_next, records.next_batch
        self.size_in_bytes = records.size_in_bytes


def _unpack_with_lenient_headers(self: Any) -> Iterator[Any]:
    """Unpack records as aiokafka does, but fall back to a lenient parser on a header name that is not UTF-8.

    aiokafka raises on such a name, which would stop every worker at that record. The second pass skips the records
    that the first has already yielded.
    """
    aborted = list(self._aborted_transactions)
    try:
        yield from _unpack_records(self)
    except UnicodeDecodeError:
        self._records = _LenientRecords(self._records.raw)
        self._aborted_transactions, self._aborted_producers = aborted, set()
        yield from _unpack_records(self)


class _LenientRecords(_MemoryRecordsPy):  # type: ignore[misc]
    """aiokafka's pure-Python parser of a fetch response, made to give lenient batches."""

    def next_batch(self) -> Any:
        raw = self._next_slice
        self._cache_next()
        return _LenientBatch(raw)


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    """A record batch that is parsed from `_LenientBytes`."""

    _buffer: bytearray

    def _maybe_uncompress(self) -> None:
        super()._maybe_uncompress()
        if not isinstance(self._buffer, _LenientBytes):
            self._buffer = _LenientBytes(self._buffer)


class _LenientBytes(bytearray):
    """Bytes whose slices decode invalid UTF-8 to replacement characters."""

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
