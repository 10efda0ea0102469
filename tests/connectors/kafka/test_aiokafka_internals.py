"""Checks what `aiokafka_internals` assumes about aiokafka. No broker is needed."""

import ast
import asyncio
import logging
import socket
from unittest.mock import AsyncMock

import pytest
from aiokafka import AIOKafkaClient, AIOKafkaConsumer
from aiokafka.cluster import ClusterMetadata
from aiokafka.errors import KafkaConnectionError

from connectors.kafka.aiokafka_internals import captured_warnings, close_connections
from tests.harness.private_names import attributes_used, parameters


@pytest.fixture
def refusing_address():
    """The address of a port that is reserved but not listening, so that it refuses every connection."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def test_the_private_names_that_a_rebootstrap_relies_on_exist():
    assert parameters(AIOKafkaClient._metadata_update) == ["async", "self", "cluster_metadata", "topics"]
    assert "_metadata_update" in attributes_used(AIOKafkaClient._md_synchronizer)
    assert {"_conns", "_sync_task"} <= attributes_used(AIOKafkaClient.bootstrap)
    assert "_brokers" in attributes_used(ClusterMetadata, ast.Store) & attributes_used(ClusterMetadata)


def test_the_connections_that_a_failed_stop_leaves_open_are_closed(monkeypatch, refusing_address):
    connection = AsyncMock()
    monkeypatch.setattr("aiokafka.client.create_conn", AsyncMock(return_value=connection))
    # While the metadata lists no brokers, aiokafka keeps its bootstrap connection open.
    monkeypatch.setattr(ClusterMetadata, "update_metadata", lambda self, metadata: None)

    async def run():
        consumer = AIOKafkaConsumer(bootstrap_servers=refusing_address)
        await consumer.start()
        close_fetcher = consumer._fetcher.close

        async def close_and_fail():
            await close_fetcher()
            raise asyncio.CancelledError

        monkeypatch.setattr(consumer._fetcher, "close", close_and_fail)
        with pytest.raises(asyncio.CancelledError):
            await consumer.stop()
        await consumer.stop()
        connection.close.assert_not_called()
        await close_connections(consumer)
        connection.close.assert_awaited_once()

    asyncio.run(asyncio.wait_for(run(), 30))


def test_the_cause_of_a_failed_connection_is_captured_and_not_logged(refusing_address, caplog):
    async def run():
        consumer = AIOKafkaConsumer(bootstrap_servers=refusing_address)
        with captured_warnings() as logged, pytest.raises(KafkaConnectionError):
            await consumer.start()
        await consumer.stop()
        return logged.text

    text = asyncio.run(run())
    assert "ConnectionRefusedError" in text
    assert "Connect call failed" in text
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    assert logging.getLogger("aiokafka").propagate
