import asyncio

import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import NotCoordinatorForGroupError
from aiokafka.protocol.commit import OffsetFetchResponse_v3
from aiokafka.structs import OffsetAndMetadata

from connectors.kafka.reader import partitions_of
from streams.engine.faust_patches import committed_with_metadata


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
