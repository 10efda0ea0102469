"""The request handlers of the forms that accept a finding and reset a component."""

import logging
from collections.abc import Awaitable, Callable
from urllib.parse import parse_qsl, urlencode

from aiohttp import web

from connectors.contract.commands import ResetScope
from connectors.contract.errors import UserError, quoted
from connectors.contract.notes import checked_note
from connectors.kafka.cluster import Cluster
from streams.operator_commands import Result, Turbine, accept, reset
from streams.web.access import Access
from streams.web.components import signals_by_component
from streams.web.fleet import Fleet, TurbineView
from streams.web.follower import Follower
from streams.web.pages import Pages

_log = logging.getLogger(__name__)

_Form = dict[str, str]


class _Refusal(Exception):
    """Raised with the sentence for the operator, and the HTTP status, when a form is not carried out."""

    def __init__(self, status: int, sentence: str) -> None:
        super().__init__(sentence)
        self.status = status


class Actions:
    """Checks each form, sends its command to the workers, and leads back to the page that shows the result."""

    def __init__(self, cluster: Cluster, follower: Follower, pages: Pages, access: Access) -> None:
        self._cluster, self._follower, self._pages, self._access = cluster, follower, pages, access

    async def accept(self, request: web.Request) -> web.Response:
        """Accept the finding in the form's `id`, with its `note`."""
        return await self._handle(request, self._accept)

    async def reset(self, request: web.Request) -> web.Response:
        """Reset the form's `part` of its `turbine`, with its `note`."""
        return await self._handle(request, self._reset)

    async def _handle(
        self, request: web.Request, carry_out: Callable[[Fleet, _Form, str], Awaitable[str]]
    ) -> web.Response:
        """`carry_out` returns the address to go to. If it cannot be run, the form is shown again with the cause."""
        if self._access.is_cross_site(request):
            text = "This form came from another site. Behind a proxy, set url under [web] in the farm file.\n"
            return web.Response(status=403, text=text)
        form = dict(parse_qsl((await request.read()).decode(errors="replace")))
        try:
            if not self._access.is_token(form.get("token", "")):
                _log.warning("A request from %s to %s had a wrong token", request.remote, request.path)
                raise _Refusal(403, "The token is wrong.")
            if not (fleet := self._follower.fleet) or self._follower.lost_since:
                raise _Refusal(503, "Kafka cannot be read at the moment. Try again later.")
            location = await carry_out(fleet, form, checked_note(form.get("note", "")))
        except (_Refusal, UserError) as error:
            return self._pages.page(
                "refused.html",
                error.status if isinstance(error, _Refusal) else 400,
                cause=str(error),
                action=request.path.lstrip("/"),
                fields={name: form[name] for name in ("id", "turbine", "part") if name in form},
                note=form.get("note", ""),
            )
        return web.Response(status=303, headers={"Location": location})

    async def _accept(self, fleet: Fleet, form: _Form, note: str) -> str:
        name = form.get("id", "")
        if not (history := fleet.histories.get(name)):
            raise _Refusal(404, f"There is no finding {quoted(name)}.")
        if not history.is_open:
            raise _Refusal(409, f"The finding is {history.state} already.")
        turbine = _as_published(fleet.turbines[history.latest.data.turbine])
        result = await accept(self._cluster, turbine, history.latest, note)
        _log.info("A request to accept %s on %r was sent", name, turbine.name)
        return "finding?" + urlencode({"id": name, "sent": _outcome(result, note)})

    async def _reset(self, fleet: Fleet, form: _Form, note: str) -> str:
        name, part = form.get("turbine", ""), form.get("part", "")
        if not (turbine := fleet.turbines.get(name)) or not turbine.is_listed:
            raise _Refusal(404, f"There is no turbine named {quoted(name)}.")
        result = await reset(self._cluster, _as_published(turbine), _scopes(turbine, part), note)
        _log.info("A request to reset %r of %r was sent", part, name)
        return "turbine?" + urlencode({"name": name, "sent": _outcome(result, note)})


def _scopes(turbine: TurbineView, part: str) -> list[ResetScope]:
    """Return the resets for `component:NAME`, `channel:NAME` or `monitor:NAME`."""
    match part.partition(":"):
        case ("component", _, name) if signals := signals_by_component(turbine.channels).get(name):
            return [ResetScope(channel=channel) for channel in signals]
        case ("channel", _, name):
            return [ResetScope(channel=name)]
        case ("monitor", _, name):
            return [ResetScope(monitor=name)]
    raise _Refusal(400, f"{turbine.name!r} has no part {quoted(part)} to reset.")


def _as_published(turbine: TurbineView) -> Turbine:
    open_findings = [history.latest for history in turbine.histories.values() if history.is_open]
    return Turbine(turbine.name, [*turbine.status_records.values()], open_findings)


def _outcome(result: Result, note: str) -> str:
    """Return the word by which the next page knows what to say."""
    if not result.is_done:
        return "waiting"
    return "unnoted" if note and not any(event.data.note for event in result.closed) else "done"
