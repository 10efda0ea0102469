"""The [web] table of the farm file."""

import re
from typing import Annotated

from msgspec import Meta

from connectors.farm_file.settings import Settings

_HOST = re.compile(r"[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\]")
_URL = re.compile(rf"https?://({_HOST.pattern})(:\d{{1,5}})?(/[A-Za-z0-9._~%/-]*)?")


class WebSettings(Settings, frozen=True):
    """[web]: the address of the live page, and its limits."""

    url: Annotated[str, Meta(max_length=200)] = "http://127.0.0.1:8080"
    """The address at which people open the live page. The workers use it for the links in alerts and dashboards."""
    hosts: tuple[str, ...] = ()
    """The host names under which the page may be requested, such as `["wind.example.org"]`. If this or
    `GUSTLINE_WEB_TOKEN` is set, the page answers only to these, to the host in `url`, to `--host` and to loopback."""
    trend_memory_mb: Annotated[int, Meta(ge=1)] = 500
    """The memory for daily summaries, in MB. When it is full, the trends lose their oldest days."""

    def __post_init__(self) -> None:
        if not _URL.fullmatch(self.url):
            raise ValueError('url must be an address such as "https://wind.example.org/gustline"')
        for host in self.hosts:
            if not _HOST.fullmatch(host):
                raise ValueError(f"hosts must be names without a scheme, port or wildcard, and not {host!r}")
