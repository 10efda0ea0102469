"""The configuration of Gustline's topics, and the creation of those that are missing."""

import asyncio
import functools
from collections.abc import Iterable
from typing import get_args

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from connectors.contract.channels import Source
from connectors.contract.daily import DAILY
from connectors.contract.errors import UserError
from connectors.kafka.cluster import Cluster, with_retries

DEFAULT_PARTITIONS = 8
MAX_DEAD_LETTER_BYTES = 16 * 2**20
KEEP_FOREVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}

_MANAGED_MAX_MESSAGE_BYTES = 8 * 2**20
"""Confluent Cloud's upper limit for `max.message.bytes`."""
_MANAGED_MIN_SEGMENT_BYTES = 50 * 2**20
"""Confluent Cloud's lower limit for `segment.bytes`."""
_ESSENTIAL = ("cleanup.policy", "retention.ms", "retention.bytes")

_COMPACTED = {
    "cleanup.policy": "compact",
    # A worker that takes over a partition reads every record that is not compacted yet. Kafka never compacts the
    # active segment, so segments are kept small.
    "segment.bytes": str(16 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.2",
    "delete.retention.ms": "3600000",
}
_CONFIGS = {
    "events": KEEP_FOREVER,
    DAILY: KEEP_FOREVER,
    "status": _COMPACTED,
    "checkpoints": _COMPACTED,
    "dead-letters": {"max.message.bytes": str(MAX_DEAD_LETTER_BYTES)},
}


@functools.lru_cache(maxsize=2**17)
def partition_of(key: bytes, partitions: int) -> int:
    """Return the partition that a key hashes to with murmur2, the default of the Java client and of aiokafka."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


async def ensure_topics(cluster: Cluster, admin: AIOKafkaAdminClient, names: Iterable[str]) -> dict[str, int]:
    """Create the topics that are missing, and return the number of partitions of each."""
    wanted = {cluster.topic(name): name for name in names}
    for _ in range(100):
        counts = await partition_counts(admin)
        missing = [topic for topic in wanted if topic not in counts]
        if not missing:
            return {name: counts[topic] for topic, name in wanted.items()}
        # The input and checkpoint topics must be co-partitioned, whichever of them was created first.
        existing_count = next(
            filter(None, (counts.get(cluster.topic(name)) for name in ("checkpoints", *get_args(Source)))),
            None,
        )
        partitions = existing_count or cluster.settings.partitions or DEFAULT_PARTITIONS
        if not cluster.settings.create_topics:
            raise _cannot_create(cluster, missing, partitions, "create_topics is false")
        replication = cluster.settings.replication or min(
            len((await with_retries(admin.describe_cluster))["brokers"]), 3
        )
        for topic in missing:
            if refusal := await _create(
                admin, topic, partitions, replication, _CONFIGS.get(wanted[topic], {})
            ):
                raise _cannot_create(cluster, missing[missing.index(topic) :], partitions, refusal)
        await asyncio.sleep(0.1)
    raise _cannot_create(cluster, missing, partitions, "they do not appear, or this user may not see them")


async def _create(
    admin: AIOKafkaAdminClient, topic: str, partitions: int, replication: int, config: dict[str, str]
) -> str | None:
    """Try to create a topic. Return the broker's reason if it refuses permanently, or else None."""
    for attempt in _fallbacks(config):
        new = NewTopic(topic, partitions, replication, topic_configs=attempt)
        ((_, code, *text),) = (await with_retries(functools.partial(admin.create_topics, [new]))).topic_errors
        error = errors.for_code(code)
        if not code or error is errors.TopicAlreadyExistsError or error.retriable:
            return None
        if error not in (errors.PolicyViolationError, errors.InvalidConfigurationError):
            break
    return str((text and text[0]) or error.__name__)


def _fallbacks(config: dict[str, str]) -> list[dict[str, str]]:
    """Return the topic configurations to try in turn, each asking for less, since managed services restrict them.

    Confluent Cloud limits the sizes of segments and messages, and Amazon MSK Serverless accepts no segment
    settings at all. Only the essential settings decide whether data is kept. The others speed up a partition's
    takeover, or keep more of an oversized message.
    """
    limits = {"segment.bytes": _MANAGED_MIN_SEGMENT_BYTES, "max.message.bytes": _MANAGED_MAX_MESSAGE_BYTES}
    bounded = {key: str(limits.get(key, value)) for key, value in config.items()}
    without_segments = {key: value for key, value in bounded.items() if not key.startswith("segment.")}
    essential = {key: value for key, value in config.items() if key in _ESSENTIAL}
    return [config, bounded, without_segments, essential]


def _cannot_create(cluster: Cluster, topics: list[str], partitions: int, cause: str) -> UserError:
    return UserError(
        f"Kafka at {cluster.address} lacks {', '.join(topics)}, which cannot be created: {cause.rstrip('.')}. "
        f"Have them created with {partitions} partitions, or check [kafka] in the farm file."
    )


async def partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    """Return the number of partitions of every topic that this user may see."""
    # Asking for a topic by name would let the broker create it with its own defaults.
    topics = await with_retries(admin.describe_topics)
    return {topic["topic"]: len(topic["partitions"]) for topic in topics if not topic["error_code"]}


async def topic_config(admin: AIOKafkaAdminClient, topic: str) -> dict[str, str]:
    """Return a topic's configuration, which is empty if this user may not read it."""
    responses = await with_retries(
        lambda: admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    )
    return {
        entry[0]: entry[1]
        for response in responses
        for *_, entries in response.resources
        for entry in entries
    }
