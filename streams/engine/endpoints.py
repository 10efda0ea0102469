"""The worker's /healthz and /metrics. They are served by its own event loop, so a hung worker does not answer."""

import asyncio
import logging
import time
from collections.abc import Sequence

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from streams.engine.farm_gauges import farm_gauges
from streams.engine.worker import Worker
from streams.http_server import listen

_log = logging.getLogger(__name__)


async def serve(worker: Worker, host: str, port: int, stall_s: float) -> None:
    """Start serving both endpoints. /healthz gives 503 during startup, and after `stall_s` without progress."""
    scraping = asyncio.Lock()

    async def health(request: web.Request) -> web.Response:
        if not worker.fetcher.has_opened:
            return web.Response(status=503, text="starting\n")
        if worker.failure.done() or time.monotonic() - worker.last_progress > stall_s:
            return web.Response(status=503, text="stalled\n")
        return web.Response(text="ok\n")

    def scrape(names: Sequence[str]) -> bytes:
        registry = worker.metrics.registry
        pipeline = generate_latest(registry.restricted_registry(names) if names else registry)
        return pipeline + farm_gauges(worker.gauges.turbines(), names)

    async def metrics(request: web.Request) -> web.Response:
        async with scraping:
            body = await asyncio.to_thread(scrape, request.query.getall("name[]", ()))
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    _log.info("Metrics at %s/metrics", await listen({"/healthz": health, "/metrics": metrics}, host, port))
