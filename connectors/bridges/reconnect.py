"""Address parsing and the reconnection loop, which the MQTT and OPC UA bridges share."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from urllib.parse import urlsplit

from connectors.bridges.counters import Counters
from connectors.contract.errors import UserError

_log = logging.getLogger(__name__)

_RETRY_S = 1.0


class SourceLost(Exception):
    """Raised when a source cannot be reached or has failed. Its text names the source, the cause and what to check."""


def address_of(url: str | None, ports: Mapping[str, int], table: str) -> tuple[str, str, int]:
    """Return a URL's scheme, host and port. Raises `UserError` if it is invalid or contains a login.

    `ports` has the default port of each scheme, and `table` names the farm file's table in error messages.
    """
    example = f"{next(iter(ports))}://HOST:PORT"
    if url and "@" in url:
        variables = f"GUSTLINE_{table.upper()}_USERNAME and GUSTLINE_{table.upper()}_PASSWORD"
        raise UserError(f"The {table} address holds a login. Put that in {variables}.")
    try:
        parts = urlsplit(url or "")
        if not parts.hostname:
            raise ValueError
        return parts.scheme, parts.hostname, parts.port or ports[parts.scheme]
    except (ValueError, KeyError):
        raise UserError(
            f"Give an address like {example}, as the argument or as url under [{table}]."
        ) from None


async def stay_connected(
    session: Callable[[Callable[[], None]], Awaitable[None]], counters: Counters
) -> None:
    """Run `session` again each time that it raises `SourceLost`, until cancelled.

    `session` must call its argument once it is listening. A failure before the first such call raises
    `UserError`.
    """
    sessions, last_logged = 0, ""

    def on_listening() -> None:
        nonlocal sessions
        counters["source_up"], counters["source_restarts"], sessions = 1, sessions, sessions + 1

    while True:
        try:
            await session(on_listening)
        except SourceLost as error:
            if not sessions:
                raise UserError(str(error)) from None
            if counters["source_up"] or str(error) != last_logged:
                _log.warning("%s Trying again", error)
            counters["source_up"], last_logged = 0, str(error)
        await asyncio.sleep(_RETRY_S)
