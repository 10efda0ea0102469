"""What every monitor is, and what it is given."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

from connectors.contract.channels import Source
from connectors.contract.events import Activity, Event, Interval
from connectors.contract.samples import Block
from connectors.contract.times import NEVER
from connectors.farm_file.farm import Ratings
from connectors.farm_file.settings import Settings

Output = Event | Interval


class IdSalt(NamedTuple):
    """A turbine that was reset or removed may be sent the same rows again. Findings that are raised up to `until`
    add `value` to their identity, so that they are not taken for repeats of those that were closed."""

    value: int = 0
    until: int = NEVER


NO_SALT = IdSalt()


@dataclass(frozen=True)
class TurbineContext:
    """`models` has the model file that the farm file names, read already, for each monitor that has one."""

    farm: str
    name: str
    ratings: Ratings
    models: Mapping[str, Any] = field(default_factory=dict)
    salt: IdSalt = NO_SALT


class Snapshot(NamedTuple):
    """`hot` is small and is stored at every checkpoint; `cold` is stored only when it changes."""

    hot: bytes
    cold: bytes = b""


class CurrentStatus(NamedTuple):
    """What a monitor is doing, in a word and in a phrase, and the turbine's state and figures where it knows them."""

    activity: Activity
    detail: str
    state: str | None = None
    figures: dict[str, tuple[float, str]] = {}  # noqa: RUF012


class OfflineResult(NamedTuple):
    """One result of `history`: a sentence for people, fields for programs, and evidence for a report's picture."""

    summary: str
    fields: dict[str, Any]
    evidence: dict[str, Any] | None = None


class Monitor(Protocol):
    """Watches one turbine on one topic. test_conformance.py holds every monitor to its rules."""

    name: ClassVar[str]
    source: ClassVar[Source]
    settings_type: ClassVar[type[Settings]]

    def __init__(self, turbine: TurbineContext, settings: Any) -> None: ...

    @property
    def due(self) -> int:
        """No sample before this time can give output, so the caller may gather those into one block."""

    def take(self, block: Block) -> list[Output]:
        """Take samples that are all later than those before."""

    def status(self) -> CurrentStatus: ...

    def snapshot(self) -> Snapshot: ...

    def restore(self, snapshot: Snapshot) -> None: ...

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        """Drop what was learned from channels whose meaning has changed."""

    def discard(self, channels: Set[str]) -> None:
        """Drop what the unfinished day or minute holds of channels that have proved bad."""

    def accept(self, finding: str, now: int) -> list[Output]:
        """Settle this finding if it is open here, and take what it told of as normal."""

    def history(self, block: Block) -> list[OfflineResult]:
        """Search a turbine's whole data, for `history`."""
