"""The private names of aiokafka that the engine relies on. Only the last test needs a broker."""

import ast
import asyncio
import importlib.util
import math
from types import SimpleNamespace

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.errors import NotCoordinatorForGroupError
from aiokafka.producer.message_accumulator import MessageAccumulator
from aiokafka.protocol.commit import OffsetFetchRequest, OffsetFetchResponse_v3
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy, _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy
from aiokafka.structs import OffsetAndMetadata

from connectors.kafka.reader import partitions_of
from streams.engine import aiokafka_patches
from streams.engine.aiokafka_patches import committed_with_metadata, current_position, disable_batch_expiry
from tests.harness.private_names import attributes_used, parameters

PARTITION = TopicPartition("scada", 0)


@pytest.fixture
def unpatched_fetcher(monkeypatch):
    """A fresh copy of aiokafka's fetcher module, which the patches then apply to in place of the real one."""
    module = importlib.util.module_from_spec(fetcher.__spec__)
    fetcher.__spec__.loader.exec_module(module)
    monkeypatch.setattr(aiokafka_patches, "fetcher", module)
    return module


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (GroupCoordinator.ensure_coordinator_known, "async self"),
        (GroupCoordinator._send_req, "async self request"),
        (GroupCoordinator.coordinator_dead, "self"),
        (OffsetFetchRequest.__init__, "self consumer_group partitions"),
        (_MemoryRecordsPy.__init__, "self bytes_data"),
        (_MemoryRecordsPy._cache_next, "self len_offset log_overhead"),
        (_DefaultRecordBatchPy.__init__, "self buffer"),
        (_DefaultRecordBatchPy._maybe_uncompress, "self"),
    ],
)
def test_a_private_method_has_the_expected_signature(function, expected):
    assert parameters(function) == expected.split()


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (AIOKafkaConsumer, "_coordinator _subscription"),
        (GroupCoordinator, "group_id"),
        (AIOKafkaProducer, "_message_accumulator"),
        (MessageAccumulator, "_batch_ttl"),
        (fetcher.PartitionRecords, "_records _records_iterator _aborted_transactions _aborted_producers"),
        (_MemoryRecordsPy, "_next_slice"),
        (_DefaultRecordBatchPy, "_buffer"),
    ],
)
def test_aiokafka_sets_and_reads_a_private_attribute(owner, names):
    assert set(names.split()) <= attributes_used(owner, ast.Store) & attributes_used(owner)


def test_the_replaced_parts_of_record_unpacking_exist_and_are_called(unpatched_fetcher):
    records = unpatched_fetcher.PartitionRecords
    assert parameters(records._consumer_record) == ["self", "tp", "record"]
    assert parameters(records._unpack_records) == parameters(records.__iter__) == ["self"]
    assert {"_consumer_record", "_unpack_records"} <= attributes_used(fetcher.PartitionRecords)
    assert "MemoryRecords" in unpatched_fetcher.Fetcher._proc_fetch_request.__code__.co_names


def test_each_record_is_unpacked_once_although_a_header_name_is_not_utf8(unpatched_fetcher):
    class Latin1(str):
        def encode(self, *encoding):
            return super().encode("latin-1")

    builder = _DefaultRecordBatchBuilderPy(2, 0, 0, -1, -1, 0, 2**20)
    for offset, name in enumerate(["a", Latin1("é"), "c"]):
        builder.append(offset, 0, b"key", b"value", [(name, b"")])
    raw = bytes(builder.build())

    def unpack():
        records = unpatched_fetcher.MemoryRecords(raw)
        return list(unpatched_fetcher.PartitionRecords(PARTITION, records, [], 0, None, None, True, 0))

    with pytest.raises(UnicodeDecodeError):
        unpack()
    aiokafka_patches.patch_record_unpacking()
    assert [(r.offset, r.headers[0][0]) for r in unpack()] == [(0, "a"), (1, "\ufffd"), (2, "c")]


def test_batch_expiry_is_disabled_on_a_real_producer():
    async def run():
        producer = AIOKafkaProducer()  # It is never started, so it connects to nothing.
        assert producer._message_accumulator._batch_ttl < math.inf
        disable_batch_expiry(producer)
        assert producer._message_accumulator._batch_ttl == math.inf
        await producer.stop()

    asyncio.run(run())


def test_the_position_is_read_from_a_real_consumer_without_waiting():
    async def run():
        client = AIOKafkaConsumer()  # It is never started, so it connects to nothing.
        client._subscription.assign_from_user([PARTITION])
        assert current_position(client, PARTITION) is None
        client._subscription.seek(PARTITION, 7)
        assert current_position(client, PARTITION) == 7
        assert current_position(client, TopicPartition("scada", 1)) is None
        await client.stop()

    asyncio.run(run())


def test_a_commit_and_its_metadata_are_read_from_aiokafkas_response():
    async def reply(*request):
        response = OffsetFetchResponse_v3(0, [("scada", [(0, 7, "note", 0)])], 0)
        return OffsetFetchResponse_v3.decode(response.encode())

    coordinator = SimpleNamespace(group_id="group", ensure_coordinator_known=reply, _send_req=reply)
    commits = asyncio.run(committed_with_metadata(SimpleNamespace(_coordinator=coordinator), [PARTITION]))
    assert commits == {PARTITION: (7, "note")}


def test_a_coordinator_that_has_moved_is_not_taken_for_missing_commits(site):
    async def moved(request):
        return OffsetFetchResponse_v3(0, [], NotCoordinatorForGroupError.errno)

    site.send([])

    async def run():
        where = (await partitions_of(site.cluster, "scada"))[0]
        async with AIOKafkaConsumer(bootstrap_servers=site.address, group_id=site.prefix) as client:
            client.assign([where])
            await client.commit({where: OffsetAndMetadata(7, "note")})
            with pytest.MonkeyPatch.context() as patch, pytest.raises(NotCoordinatorForGroupError) as raised:
                patch.setattr(client._coordinator, "_send_req", moved)
                await committed_with_metadata(client, [where])
            assert raised.value.retriable
            assert await committed_with_metadata(client, [where]) == {where: (7, "note")}

    asyncio.run(run())
