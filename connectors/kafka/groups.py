"""The workers' consumer groups: their members, and how far they have read."""

import asyncio
import time
from collections.abc import Mapping

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import GroupAuthorizationFailedError, KafkaError

from connectors.kafka.cluster import Cluster, with_retries
from connectors.kafka.topics import partition_counts

_POLL_S = 0.2
_NO_WORKER_S = 10.0
"""How long a group may be empty before waiting ends: enough seconds for a supervisor to restart a worker."""


async def groups_on_prefix(cluster: Cluster, admin: AIOKafkaAdminClient) -> set[str]:
    """Return this group and all others that use the same prefix, as shown by their checkpoint topics' names."""
    usual, topics = f"{cluster.settings.prefix}.checkpoints", await partition_counts(admin)
    others = {topic.removeprefix(f"{usual}.") for topic in topics if topic.startswith(f"{usual}.")}
    return {cluster.group, *others, *[cluster.settings.prefix] * (usual in topics)}


async def client_ids(admin: AIOKafkaAdminClient, group: str) -> list[str]:
    """Return the client id of each member of a group, or nothing if this user may not describe the group."""
    try:
        (described,) = await with_retries(lambda: admin.describe_consumer_groups([group]))
    except GroupAuthorizationFailedError:
        return []
    _, _, _, _, _, members, *_ = described.groups[0]
    return [client_id for _, client_id, *_ in members]


async def wait_until_read(cluster: Cluster, offsets: Mapping[TopicPartition, int]) -> bool:
    """Wait until the workers have committed past these offsets, and so have published all resulting output.

    Return True once they have, or False if no worker is running.
    """
    async with cluster.admin() as admin:
        last_seen = time.monotonic()
        while time.monotonic() - last_seen < _NO_WORKER_S:
            try:
                commits = await admin.list_consumer_group_offsets(cluster.group, partitions=[*offsets])
                if all(place in commits and commits[place].offset > at for place, at in offsets.items()):
                    return True
                if await client_ids(admin, cluster.group):
                    last_seen = time.monotonic()
            except KafkaError as error:
                if not error.retriable:
                    raise
            await asyncio.sleep(_POLL_S)
    return False
