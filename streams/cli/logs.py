"""Logging for the commands: our own lines, and the libraries' complaints at a bearable rate."""

import logging
import time

_COMPLAINTS_APART_S = 30.0
_WHILE_TOPICS_ARE_NEW = ("CoordinatorNotAvailable", "NotLeaderForPartition")
_LIBRARIES = ("aiokafka", "faust", "mode", "asyncio")


class _FewComplaints(logging.Filter):
    """While a broker is down, aiokafka logs each of its retries: thousands of lines a minute."""

    def __init__(self) -> None:
        super().__init__()
        self._next = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.partition(".")[0] not in _LIBRARIES:
            return True
        if time.monotonic() < self._next or any(
            name in record.getMessage() for name in _WHILE_TOPICS_ARE_NEW
        ):
            return False
        self._next = time.monotonic() + _COMPLAINTS_APART_S
        record.msg, record.args = f"Kafka client: {record.getMessage().strip()[:300]}", ()
        record.exc_info = None
        return True


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.addFilter(_FewComplaints())
    logging.basicConfig(
        level=logging.ERROR, format="%(asctime)s %(levelname)s %(message)s", handlers=[handler], force=True
    )
    for package in ("streams", "connectors"):
        logging.getLogger(package).setLevel(logging.INFO)
