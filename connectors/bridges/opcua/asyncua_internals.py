"""Detection of dead subscriptions, which relies on parts of asyncua that are not meant for applications.

One method of the client is replaced, and an attribute that asyncua keeps for its own watchdog is read and written.
tests/connectors/bridges/test_asyncua_internals.py fails if a release of asyncua changes either.
"""

import time
from typing import Any

from asyncua import Client


def request_keepalive_each_second(client: Client) -> None:
    """Make the client's subscriptions ask the server for a keep-alive message about once a second.

    With asyncua's default, a dead subscription would look like steady values for up to an hour.
    """
    client.get_keepalive_count = lambda period_ms: max(int(1000 / (period_ms or 1000)), 1)


def mark_alive(subscription: Any) -> None:
    """Count a new subscription as alive now. asyncua has no time for it until the server first publishes."""
    subscription.last_publish_at = time.monotonic()


def last_alive_s(subscription: Any) -> float:
    """Return the `time.monotonic()` of the subscription's last notification or keep-alive, or of `mark_alive`."""
    return float(subscription.last_publish_at)
