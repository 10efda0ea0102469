"""The only place in this package that relies on aiokafka's private names or on the content of its log.

tests/connectors/kafka/test_aiokafka_internals.py fails if a release of aiokafka changes either.
"""

import contextlib
import logging
from collections.abc import Iterator

from aiokafka import AIOKafkaConsumer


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
