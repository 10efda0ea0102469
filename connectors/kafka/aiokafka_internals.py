"""The only place in this package that relies on aiokafka's private names or on the content of its log.

tests/connectors/kafka/test_aiokafka_internals.py fails if a release of aiokafka changes either.
"""

import contextlib
import copy
import logging
from collections.abc import Iterator, Set

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.cluster import ClusterMetadata
from aiokafka.errors import KafkaConnectionError
from aiokafka.structs import BrokerMetadata


def enable_rebootstrap(owner: AIOKafkaAdminClient | AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """Make a client return to its bootstrap addresses when no broker that it knows answers, as in Kafka's KIP-899.

    aiokafka asks only the brokers in its latest metadata. After an outage that may be just the first one to have
    returned, and if that one then fails, the client never finds the others.
    """
    client = owner.client if isinstance(owner, AIOKafkaProducer) else owner._client
    update = client._metadata_update

    async def update_or_rebootstrap(metadata: ClusterMetadata, topics: Set[str] | None) -> bool:
        if await update(metadata, topics):
            return True
        if not (brokers := await _brokers_from_bootstrap(client)):
            return False
        client.cluster._brokers = brokers
        return bool(await update(metadata, topics))

    client._metadata_update = update_or_rebootstrap


async def _brokers_from_bootstrap(client: AIOKafkaClient) -> dict[int, BrokerMetadata]:
    """Return the live brokers by their ids, or none if no bootstrap address answers.

    A copy of the client asks, because `bootstrap` forgets all partitions, which would make a consumer rebalance.
    """
    temporary = copy.copy(client)
    temporary.cluster, temporary._conns = ClusterMetadata(), {}
    with contextlib.suppress(KafkaConnectionError):
        await temporary.bootstrap()
    # The copy's `close` would also stop the task that refreshes the metadata, which it shares with the client.
    for connection in temporary._conns.values():
        connection.close()
    return {broker.nodeId: broker for broker in temporary.cluster.brokers()}


async def close_connections(consumer: AIOKafkaConsumer) -> None:
    """Close a consumer's broker connections after its `stop` has failed.

    `stop` closes them last, and does nothing when it is called again, so no public method can finish the job.
    """
    await consumer._client.close()


class CapturedWarnings(logging.Handler):
    """Collects the arguments of log records in `text`. Their `repr` includes the class of each exception."""

    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        """Append the record's arguments to `text`."""
        self.text += f" {record.args!r}"


@contextlib.contextmanager
def captured_warnings() -> Iterator[CapturedWarnings]:
    """Capture aiokafka's warnings and errors, and keep them out of the application's log.

    When a connection fails, aiokafka logs the cause, and raises an exception that does not include it.
    """
    log, handler = logging.getLogger("aiokafka"), CapturedWarnings(logging.WARNING)
    log.propagate = False
    log.addHandler(handler)
    try:
        yield handler
    finally:
        log.removeHandler(handler)
        # Several clients may be connecting at once.
        log.propagate = not any(isinstance(other, CapturedWarnings) for other in log.handlers)
