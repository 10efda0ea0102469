"""Changes how aiokafka unpacks fetched records, through private names. It is pinned exactly for this."""

from collections.abc import Iterator
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords, _MemoryRecordsPy

_unpack_records = fetcher.PartitionRecords._unpack_records


def patch_record_unpacking() -> None:
    """Copying each record into a ConsumerRecord takes a sixth of all time. The bare one lacks only its topic,
    its partition and its sizes."""
    fetcher.MemoryRecords = _Fetched
    fetcher.PartitionRecords._consumer_record = lambda self, partition, record: record
    fetcher.PartitionRecords._unpack_records = _unpack_whatever_the_headers
    fetcher.PartitionRecords.__iter__ = lambda self: self._records_iterator


class _Fetched:
    def __init__(self, raw: bytes) -> None:
        records = MemoryRecords(raw)
        self.raw, self.has_next, self.next_batch = raw, records.has_next, records.next_batch
        self.size_in_bytes = records.size_in_bytes


def _unpack_whatever_the_headers(self: Any) -> Iterator[Any]:
    """A header's name that is not UTF-8 makes aiokafka raise, which would stop every worker at that record."""
    aborted = list(self._aborted_transactions)
    try:
        yield from _unpack_records(self)
    except UnicodeDecodeError:
        self._records = _LenientRecords(self._records.raw)
        self._aborted_transactions, self._aborted_producers = aborted, set()
        yield from _unpack_records(self)


class _LenientRecords(_MemoryRecordsPy):  # type: ignore[misc]
    def next_batch(self) -> Any:
        raw = self._next_slice
        self._cache_next()
        return _LenientBatch(raw)


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    _buffer: bytearray

    def _maybe_uncompress(self) -> None:
        super()._maybe_uncompress()
        if not isinstance(self._buffer, _LenientBytes):
            self._buffer = _LenientBytes(self._buffer)


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
