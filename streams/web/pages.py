"""The request handlers that show the live page.

Turbine names, channels and finding IDs go in the query string, where any text is safe. All links are relative.
"""

import math
from collections import Counter
from typing import Any

from aiohttp import web

from connectors.contract.times import DAY, NEVER
from streams.web.fleet import TurbineView
from streams.web.follower import Follower
from streams.web.renderer import render

_TURBINES_PER_PAGE = 100
_RANGES = {"90": "90 days", "365": "One year", "": "All"}
"""The choices of a trend's `days`, with their labels."""
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; "
    "form-action 'self'; base-uri 'none'"
)


class Pages:
    """Renders the follower's current fleet. With `may_act`, the pages have forms to accept and to reset."""

    def __init__(self, follower: Follower, farm: str, may_act: bool) -> None:
        self._follower, self._farm, self._may_act = follower, farm, may_act
        self._headers = {
            # In another site's frame, a click could be steered onto a form that the browser has filled in.
            "Content-Security-Policy": f"{_POLICY}; frame-ancestors 'self'" if may_act else _POLICY,
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }

    def page(self, template: str, status: int = 200, **values: Any) -> web.Response:
        """Render a template with these values and those that every page needs."""
        follower = self._follower
        values |= {
            "farm": self._farm,
            "may_act": self._may_act,
            "lost_since": follower.lost_since,
            "missing_topics": follower.missing_topics,
            "trend_notice": follower.trend_notice,
            "store": follower.fleet and follower.fleet.daily,
        }
        text = render(template, **values)
        return web.Response(text=text, status=status, content_type="text/html", headers=self._headers)

    def _not_found(self, what: str) -> web.Response:
        """Return a 404 page or, while the topics are still being read, a page that says so."""
        if self._follower.fleet:
            return self.page("notice.html", 404, notice=f"There is no {what}.")
        return self.page("notice.html", notice="Reading from Kafka…")

    async def fleet(self, request: web.Request) -> web.Response:
        """Serve one page of the fleet, filtered by name (`q`) and by health (`only`)."""
        if not (fleet := self._follower.fleet):
            return self._not_found("fleet")
        rated, query, only = fleet.worst_first(), request.query.get("q", ""), request.query.get("only", "")
        counts = Counter(health for health, _ in rated)
        rated = [(h, t) for h, t in rated if query.casefold() in t.name.casefold() and only in ("", h)]
        pages = max(math.ceil(len(rated) / _TURBINES_PER_PAGE), 1)
        page = min(_whole_number(request, "page") or 1, pages)
        shown = rated[(page - 1) * _TURBINES_PER_PAGE : page * _TURBINES_PER_PAGE]
        return self.page(
            "fleet.html", rated=shown, counts=counts, query=query, only=only, page=page, pages=pages
        )

    async def turbine(self, request: web.Request) -> web.Response:
        """Serve the page of the turbine in the query's `name`."""
        fleet, name = self._follower.fleet, request.query.get("name", "")
        if fleet and (turbine := fleet.turbines.get(name)):
            return self.page("turbine.html", turbine=turbine, sent=request.query.get("sent"))
        return self._not_found(f"turbine named “{name}”")

    async def trend(self, request: web.Request) -> web.Response:
        """Serve the charts of the query's `channel` of its `turbine`, over the last `days` or over all."""
        fleet, name, channel = (
            self._follower.fleet,
            *(request.query.get(key, "") for key in ("turbine", "channel")),
        )
        days = fleet.daily.turbines.get(name) if fleet else None
        if not (fleet and days and channel in days.channels):
            return self._not_found(f"daily summary of “{channel}” on a turbine named “{name}”")
        count = _whole_number(request, "days")
        first = max(int(days.times[-1]) - (count - 1) * DAY, NEVER) if count else NEVER
        turbine = fleet.turbines.get(name) or TurbineView(name)
        return self.page(
            "trend.html",
            turbine=turbine,
            channel=channel,
            first=first,
            ranges=_RANGES,
            chosen=str(count or ""),
        )

    async def finding(self, request: web.Request) -> web.Response:
        """Serve the page of the finding in the query's `id`."""
        name = request.query.get("id", "")
        await self._follower.recall(name)
        if (fleet := self._follower.fleet) and (history := fleet.histories.get(name)):
            turbine, sent = fleet.turbines[history.latest.data.turbine], request.query.get("sent")
            return self.page("finding.html", finding_history=history, turbine=turbine, sent=sent)
        return self._not_found(f"finding “{name}”")

    async def script(self, request: web.Request) -> web.Response:
        """Serve the script that refreshes the page."""
        return web.Response(text=render("live.js"), content_type="text/javascript", headers=self._headers)


def _whole_number(request: web.Request, key: str) -> int:
    """Return a number from the query, or 0 if there is none."""
    text = request.query.get(key, "")[:9]
    return int(text) if text.isdecimal() else 0
