"""The HTTP server behind the web pages and the health and metrics endpoints."""

from collections.abc import Mapping, Sequence

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from connectors.contract.errors import UserError


async def listen(
    routes: Mapping[str, Handler],
    host: str,
    port: int,
    forms: Mapping[str, Handler] | None = None,
    middlewares: Sequence[Middleware] = (),
) -> str:
    """Serve GET on each of `routes` and POST on each of `forms` until the event loop ends. Return the server's URL.

    Port 0 picks a free port. Raises `UserError` if the address cannot be bound.
    """
    application = web.Application(middlewares=middlewares)
    application.add_routes(web.get(path, handler) for path, handler in routes.items())
    application.add_routes(web.post(path, handler) for path, handler in (forms or {}).items())
    runner = web.AppRunner(application, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        raise UserError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Choose another --port or --host."
        ) from None
    return f"http://{host}:{runner.addresses[0][1]}"
