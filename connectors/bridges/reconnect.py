"""What the bridges over a network share: a checked address, and trying again for ever."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from urllib.parse import urlsplit

from connectors.bridges.counters import Counters
from connectors.contract.errors import UserError

_log = logging.getLogger(__name__)

_RETRY_S = 1.0


class SourceLost(Exception):
    """Its text names the source, the cause and what to check."""


def address_of(url: str | None, ports: Mapping[str, int], table: str) -> tuple[str, str, int]:
    """The scheme, host and port. `ports` has each scheme's usual one."""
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
    """`session` calls its argument once it is listening. A source that is not there at first is an error."""
    sessions, told = 0, ""

    def on_listening() -> None:
        nonlocal sessions
        counters["source_up"], counters["source_restarts"], sessions = 1, sessions, sessions + 1

    while True:
        try:
            await session(on_listening)
        except SourceLost as error:
            if not sessions:
                raise UserError(str(error)) from None
            if counters["source_up"] or str(error) != told:
                _log.warning("%s Trying again", error)
            counters["source_up"], told = 0, str(error)
        await asyncio.sleep(_RETRY_S)
