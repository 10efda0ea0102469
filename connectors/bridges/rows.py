"""Converts values under a site's own names into row messages on their input topics."""

import logging
import math
from collections.abc import Mapping

from connectors.bridges.sender import Sender
from connectors.contract.channels import by_source, source_of
from connectors.contract.messages import encode_row
from connectors.contract.samples import row_of
from connectors.farm_file.farm import Farm

_log = logging.getLogger(__name__)

_MAX_WARNINGS = 100


class Rows:
    """Applies [columns] to a source's values, and passes them to the sender as one message for each topic."""

    def __init__(self, farm: Farm, sender: Sender) -> None:
        self._farm, self._sender = farm, sender
        self._warned: set[str] = set()

    def put(self, turbine: str, time: int, values: Mapping[str, float]) -> None:
        """Send one row. `time` is in microseconds since 1970, and a missing value is NaN."""
        channels = {}
        for name, value in values.items():
            if not (column := self._farm.column(name)):
                self.warn_once(
                    f"{name[:100]!r} is not a channel, so it is not read. Map it under [columns] to use it"
                )
            elif source_of(column.channel):
                converted = value * column.scale + column.offset
                for target in column.targets():
                    channels[target.channel] = converted if math.isfinite(converted) else math.nan
        for source, names in by_source(channels).items():
            self._sender.put(
                source, turbine, encode_row(turbine, row_of(time, {n: channels[n] for n in names}))
            )

    def count(self, name: str, flaw: str | None) -> None:
        """Count a value from the source. One with a `flaw`, for which it is missing, is logged once."""
        self._sender.counters["bad_samples" if flaw else "samples"] += 1
        if flaw:
            self.warn_once(f"A value of {name[:100]!r} {flaw}. Such values count as missing")

    def warn_once(self, text: str) -> None:
        """Log a warning, unless it has been logged before or the limit on distinct warnings has been reached."""
        if text not in self._warned and len(self._warned) < _MAX_WARNINGS:
            self._warned.add(text)
            _log.warning("%s", text)
