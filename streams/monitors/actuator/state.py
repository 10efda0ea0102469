"""What the actuator monitor stores in a checkpoint."""

import msgspec
import numpy as np

from connectors.contract.times import NEVER, SECOND
from detectors.arrays import Floats, Ints
from detectors.load.residuals import COLUMNS, EXPECTED
from detectors.load.rolling import WINDOW_TICKS
from detectors.load.ticks import ERROR, REFERENCE, TIME, means_of, ticks_of
from streams.monitors.actuator.axes import family_of
from streams.monitors.alarm_tracker import AlarmTracker
from streams.monitors.rolling_window import RollingWindow

# Of a drive that the wind loads, the window takes one tick in this many seconds, and so covers two minutes.
_WIND_STEP_S = 0.2
# A drive is resting once its demand and its position have stood still for this many seconds.
_REST_S = 10.0


class Axis(msgspec.Struct, array_like=True):
    """One drive. `times` and `samples` are those of the unfinished period, and `means` the last two of 50 ms.

    The window is searched from the time `judged_from`, and may be learned from after `learned_until`. The demand has
    stayed near `rest_level`, and the position near `rest_position`, since `rest_since` in seconds. `is_suspect` says
    that some split is on its way to significance, and `is_alert` that a finding may be moments away. `is_alone` says
    that an operator has accepted a finding, after which the axis is no longer compared with others.
    """

    has_own_reference: bool = False
    times: Ints = msgspec.field(default_factory=lambda: np.zeros(0, np.int64))
    samples: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 2)))
    means: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 4)))
    window: RollingWindow = msgspec.field(default_factory=lambda: RollingWindow.with_columns(COLUMNS))
    tracker: AlarmTracker = msgspec.field(default_factory=AlarmTracker)
    judged_from: int = NEVER
    learned_until: int = NEVER
    rest_level: float = np.inf
    rest_position: float = 0.0
    rest_since: float = 0.0
    is_suspect: bool = False
    is_alert: bool = False
    is_alone: bool = False

    @property
    def is_healthy(self) -> bool:
        """Whether the axis has neither a finding nor a sign of one, and so can serve as a reference."""
        return not self.tracker.alarms and not self.is_suspect

    def group(self, name: str) -> str:
        """Return the key of the model that this axis uses, given its position channel."""
        return name if self.is_alone else family_of(name)

    def buffer(self, times: Ints, samples: Floats) -> None:
        """Add samples of the reference and the position to the unfinished period."""
        self.times, self.samples = (
            np.concatenate([self.times, times]),
            np.concatenate([self.samples, samples]),
        )

    def close_period(self) -> Floats:
        """Return the ticks that the unfinished period completes."""
        means = np.concatenate([self.means, means_of(self.times, self.samples)])
        self.times, self.samples, self.means = self.times[:0], self.samples[:0], means[-2:]
        return ticks_of(means)

    def thinned(self, ticks: Floats) -> Floats:
        """Return the first tick in each `_WIND_STEP_S`, for a drive that the wind loads."""
        last = self.window.times[-1] / SECOND if len(self.window.times) else NEVER
        steps = (np.append(last, ticks[:, TIME]) + 1e-3) // _WIND_STEP_S
        return np.asarray(ticks[steps[1:] != steps[:-1]])

    def is_resting(self, ticks: Floats, tolerance: float, min_move: float) -> bool:
        """Follow the drive through these ticks, and return whether its demand and its position have long been still."""
        references, (now, reference, error) = ticks[:, REFERENCE].tolist(), ticks[-1, : ERROR + 1].tolist()
        has_moved = max(max(references) - self.rest_level, self.rest_level - min(references)) > tolerance
        if has_moved or abs(reference - error - self.rest_position) > min_move:
            self.rest_level, self.rest_position, self.rest_since = reference, reference - error, now
        return bool(now - self.rest_since > _REST_S)

    def add(self, ticks: Floats, rows: Floats) -> None:
        """Add ticks to the window, given their rows of residuals."""
        self.window.extend(np.rint(ticks[:, TIME] * SECOND).astype(np.int64), rows, WINDOW_TICKS)

    def unlearned(self) -> Floats:
        """Return the ticks of the window that have not been offered for learning."""
        first = int(self.window.times.searchsorted(self.learned_until, "right"))
        ticks = self.window.values[first:, :EXPECTED].astype(np.float64)
        ticks[:, TIME] = self.window.times[first:] / SECOND
        return ticks


class HotState(msgspec.Struct, array_like=True):
    """The end of the present period, and each axis by its position channel, in order of name."""

    due: int = NEVER
    axes: dict[str, Axis] = {}
