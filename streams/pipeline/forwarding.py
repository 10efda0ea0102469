"""What the first stage tells the farm stage beside its summaries: operators' commands, and each message's origin."""

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

from connectors.contract.channels import MAX_NAME_LENGTH
from connectors.contract.commands import Acceptance, Command, Removal, Reset, ResetScope
from connectors.contract.daily import ForwardedCommand
from connectors.farm_file.farm import Farm
from streams.monitors.performance.settings import PERFORMANCE

_FINDING_ID = re.compile("[0-9a-f]{12}")
_HEADER = "origin"
_HEADER_VALUE = re.compile(rb"(\d{1,9})/(\d{1,9})/(\d{1,18})")


class Origin(NamedTuple):
    """The last record of the SCADA topic that the first stage had processed when it sent a message.

    It travels in a header, so that the message itself is the same whenever it is repeated.
    """

    partition: int
    epoch: int
    offset: int

    @classmethod
    def of_headers(cls, headers: Iterable[tuple[str, bytes | None]]) -> "Origin | None":
        """Return the origin in a record's headers, if it has one."""
        found = _HEADER_VALUE.fullmatch(dict(headers).get(_HEADER) or b"")
        return cls(*map(int, found.groups())) if found else None

    def header(self) -> tuple[str, bytes]:
        """Return the Kafka header that carries it."""
        return _HEADER, b"%d/%d/%d" % self

    def is_covered_by(self, other: "Origin | None") -> bool:
        """Whether this is at or before `other`. Offsets are comparable only within one partition and epoch."""
        return other is not None and self[:2] == other[:2] and self.offset <= other.offset


def forwarded(command: Command, farm: Farm, note: str = "") -> ForwardedCommand | None:
    """Return what a command on the SCADA topic, with the operator's `note`, asks of the farm stage, if anything."""
    forward = functools.partial(ForwardedCommand, farm.group_of(command.turbine), command.turbine, note=note)
    match command:
        case Acceptance() if (
            _FINDING_ID.fullmatch(command.accept) and 0 < len(command.turbine) <= MAX_NAME_LENGTH
        ):
            return forward("accept", finding=command.accept)
        case Removal():
            return forward("remove", reason="an operator has removed the turbine")
        case Reset(reset=ResetScope(None, None)):
            return forward("remove", reason="an operator has reset the turbine")
        case Reset(reset=ResetScope(monitor, channel)) if monitor in (None, PERFORMANCE):
            reason = f"an operator has reset the {'channel' if channel else 'monitor'}"
            return forward("reset", channels=[channel] if channel else [], reason=reason)
    return None
