"""Starts a web server, or says why it cannot."""

from collections.abc import Mapping

from aiohttp import web
from aiohttp.typedefs import Handler

from connectors.contract.errors import UserError


async def listen(routes: Mapping[str, Handler], host: str, port: int) -> str:
    """Serves GET on each route until the loop ends, and returns the address."""
    application = web.Application()
    application.add_routes(web.get(path, handler) for path, handler in routes.items())
    runner = web.AppRunner(application, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        raise UserError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Choose another --port or --host."
        ) from None
    return f"http://{host}:{runner.addresses[0][1]}"
