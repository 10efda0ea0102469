"""The HTTP routes of the live page.

Turbine names and finding IDs go in the query string, where any text is safe. All links are relative.
"""

import logging
import math
from collections import Counter
from typing import Any

from aiohttp import web

from connectors.kafka.cluster import Cluster
from connectors.kafka.reader import partitions_of
from streams.http_server import listen
from streams.web.follower import Follower
from streams.web.renderer import render

_log = logging.getLogger(__name__)

_TURBINES_PER_PAGE = 100
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Pages:
    """The request handlers, which render the follower's current fleet."""

    def __init__(self, follower: Follower, farm: str) -> None:
        self._follower, self._farm = follower, farm

    def _page(self, template: str, status: int = 200, **values: Any) -> web.Response:
        values |= {"lost_since": self._follower.lost_since, "missing_topics": self._follower.missing_topics}
        text = render(template, farm=self._farm, **values)
        return web.Response(text=text, status=status, content_type="text/html", headers=_HEADERS)

    def _not_found(self, what: str) -> web.Response:
        """Return a 404 page or, while the topics are still being read, a page that says so."""
        if self._follower.fleet:
            return self._page("notice.html", 404, notice=f"There is no {what}.")
        return self._page("notice.html", notice="Reading from Kafka…")

    async def fleet(self, request: web.Request) -> web.Response:
        """Serve one page of the fleet table, filtered by name (`q`) and by health (`only`)."""
        if not (fleet := self._follower.fleet):
            return self._not_found("fleet")
        rated, query, only = fleet.worst_first(), request.query.get("q", ""), request.query.get("only", "")
        counts = Counter(health for health, _ in rated)
        rated = [(h, t) for h, t in rated if query.casefold() in t.name.casefold() and only in ("", h)]
        pages, wanted = max(math.ceil(len(rated) / _TURBINES_PER_PAGE), 1), request.query.get("page", "")[:9]
        page = min(max(int(wanted), 1), pages) if wanted.isdecimal() else 1
        shown = rated[(page - 1) * _TURBINES_PER_PAGE : page * _TURBINES_PER_PAGE]
        return self._page(
            "fleet.html", rated=shown, counts=counts, query=query, only=only, page=page, pages=pages
        )

    async def turbine(self, request: web.Request) -> web.Response:
        """Serve the page of the turbine in the query's `name`."""
        fleet, name = self._follower.fleet, request.query.get("name", "")
        if fleet and (turbine := fleet.turbines.get(name)):
            return self._page("turbine.html", turbine=turbine)
        return self._not_found(f"turbine named “{name}”")

    async def finding(self, request: web.Request) -> web.Response:
        """Serve the page of the finding in the query's `id`."""
        fleet, name = self._follower.fleet, request.query.get("id", "")
        if fleet and (finding_history := fleet.histories.get(name)):
            return self._page(
                "finding.html",
                finding_history=finding_history,
                turbine=fleet.turbines[finding_history.latest.data.turbine],
            )
        return self._not_found(f"finding “{name}”")

    async def script(self, request: web.Request) -> web.Response:
        """Serve the script that refreshes the page."""
        return web.Response(text=render("live.js"), content_type="text/javascript", headers=_HEADERS)

    async def health(self, request: web.Request) -> web.Response:
        """Answer the health check. It passes even without Kafka, since the page must stay up to report that."""
        return web.Response(text="ok\n")


async def serve(cluster: Cluster, farm: str, host: str, port: int) -> None:
    """Serve the live page until cancelled. Raise `UserError` if Kafka cannot be reached at the start."""
    await partitions_of(cluster, "events")
    follower = Follower(cluster)
    pages = _Pages(follower, farm)
    routes = {
        "/": pages.fleet,
        "/turbine": pages.turbine,
        "/finding": pages.finding,
        "/live.js": pages.script,
        "/healthz": pages.health,
    }
    _log.info("The page is at %s/", await listen(routes, host, port))
    await follower.run()
