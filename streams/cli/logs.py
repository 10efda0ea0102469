"""Logging for the commands: Gustline's own messages in full, and the libraries' errors at a limited rate."""

import logging
import time

_LIBRARY_LOG_INTERVAL_S = 30.0
_NEW_TOPIC_ERRORS = ("CoordinatorNotAvailable", "NotLeaderForPartition")
"""Transient errors that are normal just after a topic is created. They are never logged."""
_LIBRARIES = ("aiokafka", "faust", "mode", "asyncio")


class _LibraryRateLimit(logging.Filter):
    """Lets one shortened library message through in each `_LIBRARY_LOG_INTERVAL_S`.

    While a broker is down, aiokafka logs every retry, which comes to thousands of lines a minute.
    """

    def __init__(self) -> None:
        super().__init__()
        self._next_allowed = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.partition(".")[0] not in _LIBRARIES:
            return True
        if time.monotonic() < self._next_allowed or any(
            name in record.getMessage() for name in _NEW_TOPIC_ERRORS
        ):
            return False
        self._next_allowed = time.monotonic() + _LIBRARY_LOG_INTERVAL_S
        record.msg, record.args = f"Kafka client: {record.getMessage().strip()[:300]}", ()
        record.exc_info = None
        return True


def start_logging() -> None:
    """Log to standard error: Gustline's messages from level INFO, and those of libraries from level ERROR."""
    handler = logging.StreamHandler()
    handler.addFilter(_LibraryRateLimit())
    logging.basicConfig(
        level=logging.ERROR, format="%(asctime)s %(levelname)s %(message)s", handlers=[handler], force=True
    )
    for package in ("streams", "connectors"):
        logging.getLogger(package).setLevel(logging.INFO)
