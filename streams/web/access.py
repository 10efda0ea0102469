"""Decides which requests the live page answers, and which may act on the farm."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from connectors.contract.errors import UserError
from connectors.farm_file.web import WebSettings

TOKEN_VARIABLE = "GUSTLINE_WEB_TOKEN"
_MIN_TOKEN_LENGTH = 16
"""The server does not limit attempts, so the token must be too long to guess."""


class Access:
    """The checks of the Host header, of a form's origin and of its token. `host` is the address that is listened on.

    The token is sent with each form and never stored in a cookie, so a browser holds nothing that another site could
    make it send. Raises `UserError` if the token is too short.
    """

    def __init__(self, settings: WebSettings, host: str, token: str) -> None:
        if 0 < len(token) < _MIN_TOKEN_LENGTH:
            raise UserError(
                f"{TOKEN_VARIABLE} must have at least {_MIN_TOKEN_LENGTH} characters. "
                "`openssl rand -hex 16` makes a good one."
            )
        self._token, self._public_origin = token, _origin(settings.url)
        self._checks_host = bool(token or settings.hosts)
        self._hosts = {
            _host_name(name) for name in (*settings.hosts, urlsplit(settings.url).netloc, "localhost")
        }
        if host not in ("", "0.0.0.0", "::"):
            self._hosts.add(host.lower())

    @property
    def may_act(self) -> bool:
        """Whether findings can be accepted and turbines reset from the page."""
        return bool(self._token)

    @web.middleware
    async def check_host(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuse a request for a foreign host name, which is how DNS rebinding would reach a private server."""
        name = _host_name(request.headers.get("Host", ""))
        if (
            self._checks_host
            and request.path != "/healthz"
            and not (name in self._hosts or _is_loopback(name))
        ):
            text = "This server does not answer to that host name. Add it to hosts under [web] in the farm file.\n"
            return web.Response(status=403, text=text)
        return await handler(request)

    def is_cross_site(self, request: web.Request) -> bool:
        """Return whether a browser has sent the request on behalf of another site.

        Browsers send Sec-Fetch-Site only over HTTPS and to loopback, and Origin with every form. A request with
        neither comes from a program, and needs only the token.
        """
        if site := request.headers.get("Sec-Fetch-Site"):
            return site != "same-origin"
        if (origin := request.headers.get("Origin")) is None:
            return False
        # A reverse proxy may replace the Host header, so the page's public address counts too.
        origin, host = origin.lower(), request.headers.get("Host", "").lower()
        return origin not in (f"http://{host}", f"https://{host}", self._public_origin)

    def is_token(self, given: str) -> bool:
        """Return whether this is the token, in a time that does not depend on how much of it is right."""
        return self.may_act and hmac.compare_digest(
            given.strip().encode(errors="replace"), self._token.encode(errors="replace")
        )


def _origin(url: str) -> str:
    parts = urlsplit(url.lower())
    return f"{parts.scheme}://{parts.netloc}".removesuffix(":443" if parts.scheme == "https" else ":80")


def _host_name(authority: str) -> str:
    """Return the name in `NAME`, `NAME:PORT` or `[ADDRESS]:PORT`, in lower case and without a final dot."""
    name, _, port = authority.rpartition(":")
    return (name if name and port.isdecimal() else authority).strip("[]").lower().removesuffix(".")


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
