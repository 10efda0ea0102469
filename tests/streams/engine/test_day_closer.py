"""The day closer's timing. The test plays the daily topic, to decide what a group reads between two of its rounds."""

import asyncio
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import msgspec
from aiokafka import TopicPartition

from connectors.contract import events
from connectors.contract.daily import DayClosed, decode_summary
from connectors.farm_file.farm import Farm
from streams.engine import day_closer
from streams.engine.group_partition import GroupPartition
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay
from tests.harness.data import neighbours


def read(partition, *messages):
    """Have a partition process these messages, as the next records of the daily topic."""
    for message in messages:
        partition.inbox.append(
            SimpleNamespace(offset=partition.fetched, value=events.encode(message), headers=[])
        )
        partition.fetched += 1
        partition.process(1)


async def let_rounds_pass():
    for _ in range(10):
        await asyncio.sleep(0)


def test_a_closing_is_written_once_and_again_if_its_day_is_reopened_between_two_rounds(monkeypatch):
    monkeypatch.setattr(day_closer, "_PAUSE_S", 0)
    monitors = Monitors(Farm())
    template = decode_summary(replay(monitors, neighbours(1, 3)).summaries[0][2])

    def summaries(turbine, *days):
        return [
            msgspec.structs.replace(template, turbine=turbine, day=template.day + timedelta(n)) for n in days
        ]

    partition = GroupPartition(Mock(monitors=monitors, partition_count=1), TopicPartition("daily", 0))
    app = Mock(with_client=AsyncMock(return_value={}))  # The SCADA topic has no backlog.
    fetcher = Mock(assignment=Mock(app=app, partitions={partition.topic_partition: partition}))
    written = []
    outbox = Mock(add_daily=written.append, send=AsyncMock())
    day_30 = DayClosed("farm", template.day + timedelta(30))

    async def scenario():
        closer = asyncio.create_task(day_closer.close_days(Mock(), fetcher, outbox))
        read(partition, *summaries("ahead", 30, 40, 41))
        await let_rounds_pass()
        assert written.count(day_30) == 1

        # Two turbines that are far behind reopen the closed days, and then catch up as far as day 31.
        read(partition, *written, *summaries("A", 20), *summaries("B", 20))
        read(partition, *summaries("A", 30, 31), *summaries("B", 30, 31))
        written.clear()
        await let_rounds_pass()
        assert written.count(day_30) == 1

        read(partition, *written)
        assert partition.snapshot().position == partition.fetched
        closer.cancel()

    asyncio.run(scenario())
