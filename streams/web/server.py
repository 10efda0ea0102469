"""The routes of the live page."""

import logging

from aiohttp import web

from connectors.farm_file.farm import Farm
from connectors.kafka.cluster import Cluster
from connectors.kafka.reader import partitions_of
from streams.http_server import listen
from streams.web.access import Access
from streams.web.actions import Actions
from streams.web.follower import Follower
from streams.web.pages import Pages

_log = logging.getLogger(__name__)


async def _health(request: web.Request) -> web.Response:
    """Answer the health check. It passes even without Kafka, since the page must stay up to report that."""
    return web.Response(text="ok\n")


async def serve(cluster: Cluster, farm: Farm, host: str, port: int, token: str = "") -> None:
    """Serve the live page until cancelled. Without a `token`, it only reads.

    Raises `UserError` if Kafka cannot be reached at the start.
    """
    access = Access(farm.web, host, token)
    await partitions_of(cluster, "events")
    follower = Follower(cluster, farm.web.trend_memory_mb * 10**6)
    pages = Pages(follower, farm.name, access.may_act)
    routes = {
        "/": pages.fleet,
        "/turbine": pages.turbine,
        "/trend": pages.trend,
        "/finding": pages.finding,
        "/live.js": pages.script,
        "/healthz": _health,
    }
    actions = Actions(cluster, follower, pages, access)
    forms = {"/accept": actions.accept, "/reset": actions.reset} if access.may_act else {}
    _log.info("The page is at %s/", await listen(routes, host, port, forms, [access.check_host]))
    await follower.run()
