"""Checks the cluster before the worker joins its group."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient

from connectors.contract.daily import DAILY
from connectors.contract.errors import UserError
from connectors.kafka.cluster import Cluster
from connectors.kafka.topics import KEEP_FOREVER, MAX_DEAD_LETTER_BYTES, ensure_topics, topic_config
from streams.engine.changelog import MAX_PART_BYTES

_log = logging.getLogger(__name__)

_OUTPUTS = ("events", "states", "status", "dead-letters", "checkpoints")
_DEFAULT_MAX_MESSAGE_BYTES = 1_000_000
"""The limit assumed for a topic that does not report `max.message.bytes`. Kafka's default is about 1 MB."""


@dataclass(frozen=True)
class Limits:
    """Each topic's number of partitions, and the size of the largest dead letter that can be sent."""

    partitions: dict[str, int]
    max_dead_letter_bytes: int

    @property
    def has_farm_stage(self) -> bool:
        """Whether the daily topic exists, and is partitioned like the checkpoints."""
        return self.partitions.get(DAILY) == self.partitions["checkpoints"]


async def prepare_topics(cluster: Cluster, sources: Iterable[str]) -> Limits:
    """Create any missing topics, check their configuration, and return their limits.

    Raises `UserError` if the worker could not run safely on them.
    """
    async with cluster.admin() as admin:
        try:
            counts = await ensure_topics(cluster, admin, [*sources, *_OUTPUTS])
        except UserError as error:
            raise UserError(
                f"{error} To compare turbines, {cluster.topic(DAILY)} is needed as well."
            ) from None
        counts |= await _prepare_daily_topic(cluster, admin, counts["checkpoints"])
        config = {
            name: await topic_config(admin, cluster.topic(name))
            for name in counts.keys() & {*_OUTPUTS, DAILY}
        }
    check_partitioning({cluster.topic(name): counts[name] for name in (*sources, "checkpoints")})
    if cluster.settings.partitions not in (None, counts["checkpoints"]):
        _log.warning("kafka.partitions is not used: the topics exist with %d", counts["checkpoints"])
    for name, content in (("events", "findings"), (DAILY, "summaries")):
        own = config.get(name, {})
        if wrong := [f"{key}={value}" for key, value in KEEP_FOREVER.items() if own.get(key, value) != value]:
            _log.warning("%s can lose %s. Set %s on it", cluster.topic(name), content, " and ".join(wrong))
    if config["checkpoints"].get("cleanup.policy", "compact") != "compact":
        raise UserError(
            f"{cluster.topic('checkpoints')} would expire checkpoints. Set cleanup.policy=compact on it."
        )
    largest = {
        name: int(config[name].get("max.message.bytes", _DEFAULT_MAX_MESSAGE_BYTES)) for name in _OUTPUTS
    }
    for name in _OUTPUTS:
        if largest[name] < 2 * MAX_PART_BYTES:
            raise UserError(
                f"{cluster.topic(name)} takes messages of {largest[name]} bytes only. "
                f"Set max.message.bytes on it to {2 * MAX_PART_BYTES} or more."
            )
    return Limits(counts, min(largest["dead-letters"], MAX_DEAD_LETTER_BYTES))


async def _prepare_daily_topic(
    cluster: Cluster, admin: AIOKafkaAdminClient, partitions: int
) -> dict[str, int]:
    """Return the daily topic's number of partitions, if it exists or can be created.

    The first stage does not need it, so a problem with it gives a warning and never stops the worker.
    """
    off = "Turbines are not compared with each other, but all other monitors run."
    try:
        counts = await ensure_topics(cluster, admin, [DAILY])
    except UserError as error:
        settings = " ".join(f"{key}={value}" for key, value in KEEP_FOREVER.items())
        _log.warning("%s %s Give the topic %s, and then restart the workers", off, error, settings)
        return {}
    if counts[DAILY] != partitions:
        _log.warning(
            "%s %s has %d partitions and needs %d, as the input topics have. Change that, and restart the workers",
            *(off, cluster.topic(DAILY), counts[DAILY], partitions),
        )
    return counts


def check_partitioning(counts: dict[str, int]) -> None:
    """Raise `UserError` unless all these topics have the same number of partitions.

    A turbine's checkpoint is stored in the partition with the same number as its input.
    """
    if len(set(counts.values())) > 1:
        listed = " and ".join(f"{topic} has {count}" for topic, count in counts.items())
        raise UserError(
            f"Partition counts must match, but {listed}. Raise all to {max(counts.values())} with "
            "`kafka-topics.sh --alter --partitions`; turbines that then change partition learn anew."
        )
