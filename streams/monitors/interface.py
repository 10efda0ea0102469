"""The `Monitor` protocol, and the types that a monitor receives and returns.

Every time here is a sample time, in whole microseconds since 1970 (UTC).
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

from connectors.contract.channels import Source
from connectors.contract.daily import DailySummary
from connectors.contract.events import Activity, Event, Interval
from connectors.contract.samples import Block
from connectors.contract.times import NEVER
from connectors.farm_file.farm import Ratings
from connectors.farm_file.settings import Settings

Output = Event | Interval | DailySummary
"""What a stream publishes: an event about a finding, a finished interval of an operating state, or a day's summary."""


class IdSalt(NamedTuple):
    """Keeps the IDs of findings unique after a turbine is reset or removed.

    Such a turbine may be sent the same rows again. A finding raised at or before the time `until` includes `value`
    in its ID, so that it is not mistaken for a duplicate of a finding that was closed.
    """

    value: int = 0
    until: int = NEVER


NO_SALT = IdSalt()


@dataclass(frozen=True)
class TurbineContext:
    """What a monitor is told about its turbine.

    `farm` and `name` identify the turbine, and `ratings` holds its settings from the farm file. `models` maps a
    monitor's name to its loaded model, if the farm file names a model file for it.
    """

    farm: str
    name: str
    ratings: Ratings
    models: Mapping[str, Any] = field(default_factory=dict)
    salt: IdSalt = NO_SALT


class Snapshot(NamedTuple):
    """A monitor's serialized state, in two parts.

    `hot` is written at every checkpoint, so keep it small. `cold` is written only when it changes, and suits large
    state that changes rarely, such as a trained model.
    """

    hot: bytes
    cold: bytes = b""


CANNOT_WATCH = "cannot watch"
"""These words in a status's `detail` say that the data rules out a part of a monitor's work. `analyze` prints it."""


class CurrentStatus(NamedTuple):
    """What a monitor is doing, as shown by `gustline status` and the live page.

    `activity` is "lacking" if the data does not allow it to run, "learning" until it can raise findings, and then
    "watching". `detail` is a short phrase; with "lacking" it says what the monitor "needs". `state` is the
    turbine's current operating state, if the monitor tracks one. `figures` maps names to a value and its unit.
    """

    activity: Activity
    detail: str
    state: str | None = None
    figures: dict[str, tuple[float, str]] = {}  # noqa: RUF012


class OfflineResult(NamedTuple):
    """One result of `gustline history`.

    `summary` is a sentence for people, and `fields` is what `--json` prints. A result with an `onset` field is
    shown as a change, and the report draws its charts from `evidence`.
    """

    summary: str
    fields: dict[str, Any]
    evidence: dict[str, Any] | None = None


class Monitor(Protocol):
    """Watches the samples of one turbine on one input topic, and reports findings and operating states.

    The pipeline builds one instance for each turbine and calls `take` with consecutive blocks of samples. It may
    call the other methods between any two blocks. If `take` raises, the pipeline restores an earlier snapshot, sets
    the monitor aside, and tries it again after a day of samples.

    A monitor must keep these rules, which tests/streams/monitors/test_conformance.py checks:

    - It is deterministic: it does no I/O, reads no clock, and schedules its work by sample time.
    - Its output and state do not depend on how samples are split into blocks. `schedule.by_period` helps.
    - Its output does not depend on the order of the channels, or on a channel that has no values.
    - Its state stops growing, and each output encodes to less than 32 KiB.
    - It raises one finding for one change, and none on healthy data.
    - Missing, infinite or huge values, gaps, and channels that come, go or stay constant neither crash it nor look
      like the fault that it detects.
    - Without the channels that it needs, it says so in its status.

    Create events with `findings.Reporter`, and serialize state with `serialization.pack`. `rolling_window` and
    `alarm_tracker` provide the buffer and the findings' life cycle. Then add the class to `registry.MONITORS`, and give
    it a scenario in the conformance tests.
    """

    name: ClassVar[str]
    """The monitor's name in events, statuses, metrics and checkpoints, and in `[monitors.NAME]` of the farm file."""
    source: ClassVar[Source]
    """The input topic that it reads, such as "scada"."""
    settings_type: ClassVar[type[Settings]]
    """The struct for its table in the farm file. Each field needs a default, and a docstring for the reference."""

    def __init__(self, turbine: TurbineContext, settings: Any) -> None:
        """Create an untrained monitor. `settings` is an instance of `settings_type`."""

    @property
    def due(self) -> int:
        """The earliest sample time at which `take` could return output.

        The pipeline may hold back earlier samples and pass them as one block, which is faster. A value that is too
        early only costs speed, but one that is too late delays output.
        """

    def take(self, block: Block) -> list[Output]:
        """Process a block of samples, and return the events and finished intervals that they give, in order.

        Every sample is later than all those of earlier calls. The block may be empty, and its channels may differ
        from the last block's. NaN marks a value that is missing or that the quality monitor has rejected. Do not
        change the block, since other monitors receive it too.
        """

    def status(self) -> CurrentStatus:
        """Return what the monitor is doing, without changing its state."""

    def snapshot(self) -> Snapshot:
        """Serialize all state. This is called before every `take`, as well as for checkpoints, so keep it fast."""

    def restore(self, snapshot: Snapshot) -> None:
        """Replace all state with a snapshot, and behave from then on exactly as the monitor that made it would.

        This is called on new monitors and on used ones. The snapshot may come from an earlier release.
        """

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        """Drop everything learned from `channels`, and return the events that settle their open findings at `now`.

        This is called when an operator resets a channel, or when the farm file changes what a channel means.
        `Reporter.forgotten` creates the events.
        """

    def discard(self, channels: Set[str]) -> None:
        """Drop the values of `channels` from the unfinished period, such as the current day or minute.

        This is called when the quality monitor starts to reject the channels, since their latest values were
        probably bad already. What was learned from finished periods stays.
        """

    def accept(self, finding: str, now: int) -> list[Output]:
        """Settle the finding with this ID at `now`, and treat the behaviour that it reported as normal.

        Returns the event from `Reporter.accepted`, or an empty list if this monitor has no such open finding. The
        same change must not be raised again.
        """

    def history(self, block: Block) -> list[OfflineResult]:
        """Search all of a turbine's data offline, for `gustline history`. This is called on a new monitor."""


@runtime_checkable
class ExplainsFrozen(Protocol):
    """A monitor whose own findings can account for a channel that has stopped changing."""

    def explains(self, channel: str) -> bool:
        """Return whether it has reported this channel, so that a `frozen` finding would say nothing new."""
