"""The control monitor's names and state. Checkpoints hold the fields of `ControlState` by position."""

import msgspec
import numpy as np

from connectors.contract.times import MINUTE, NEVER
from detectors.arrays import Floats
from streams.monitors.alarm_tracker import AlarmTracker
from streams.monitors.operating_state import OperatingStateFilter
from streams.monitors.rolling_window import RollingWindow
from streams.monitors.state_intervals import StateIntervals

PARAMETERS = ("minimum_speed", "mppt_gain", "rated_speed", "rated_power", "fine_pitch")
MINIMUM_SPEED, MPPT_GAIN, RATED_SPEED, RATED_POWER, FINE_PITCH = range(5)

# The first four states are the modes of the first four parameters, and have the same indices.
STATES = ("minimum-speed", "mppt", "rated-speed", "rated-power", "curtailed", "starting", "stopped")
CURTAILED, STARTING, STOPPED = range(4, 7)

CHANNELS = (
    *("generator_speed_rpm", "rotor_speed_rpm", "generator_torque_nm", "power_kw"),
    *("pitch_deg", "power_limit_kw", "wind_speed_ms"),
)

# A sample's mark is its state, if that is known without the solver, and otherwise `RUNNING` or `RUNNING_LOW`.
SAMPLE_COLUMNS = ("speed_rpm", "torque_nm", "power_kw", "pitch_deg", "mark")
# An estimate of a parameter is stored with the speed and torque at which it was made.
ESTIMATE_COLUMNS = ("speed_rpm", "torque_nm", "estimate")

SLOW_STEP = 2 * MINUTE
"""Rows this far apart are usually means, which blur the torque curve and vary with the weather."""
_MAX_GAIN_SLOPE = 0.7
"""Means of a square law show a `gain_slope` of up to 0.35. EDP's turbines, which do not follow one, show 1 or more."""
_BLENDED_NOISE = 0.01
"""A held speed scatters by about half of this share, and ROSCO's blended one by twice as much."""
_TRACKING_NOISE = 0.025
"""The gain scatters by about 1 % where torque is set from speed, and by 4 to 9 % under ROSCO's tracking."""


class Curve(msgspec.Struct, array_like=True):
    """What has been learned of the controller.

    `values` has the `PARAMETERS` in plant units, with NaN for unknown. `noise` has the standard deviation of samples
    about each of the four modes, as a fraction of its value. `top_speed` stands in for an unknown rated speed.
    `power_lead` is positive if recent samples above rated held the power more often than the torque.
    `gain_trend` has running sums of squares and of products, which give the slope of log gain on log speed.
    """

    values: Floats = msgspec.field(default_factory=lambda: np.full(len(PARAMETERS), np.nan))
    noise: Floats = msgspec.field(default_factory=lambda: np.array([0.01, 0.03, 0.01, 0.004]))
    top_speed: float = 0.0
    running_time: int = 0
    power_lead: float = 0.0
    gain_trend: Floats = msgspec.field(default_factory=lambda: np.zeros(2))

    @property
    def gain_slope(self) -> float:
        """The power of speed with which the gain varies. It is 0 if torque follows the speed squared."""
        squares, products = self.gain_trend.tolist()
        return float(products / squares) if squares else 0.0

    @property
    def follows_square_law(self) -> bool:
        """Whether torque follows the speed squared, without which there is no one gain."""
        return abs(self.gain_slope) <= _MAX_GAIN_SLOPE

    @property
    def is_blended(self) -> bool:
        """Whether the set points blend under rated power, so that the speed there lies under its setting."""
        return bool(self.noise[RATED_SPEED] > _BLENDED_NOISE)

    @property
    def tracks_ratio(self) -> bool:
        """Whether the gain scatters as it does when the controller tracks a tip-speed ratio."""
        return bool(self.noise[MPPT_GAIN] > _TRACKING_NOISE)


def no_estimates() -> list[RollingWindow]:
    """Return an empty window for each parameter's estimates."""
    return [RollingWindow.with_columns(ESTIMATE_COLUMNS) for _ in PARAMETERS]


def no_samples() -> RollingWindow:
    """Return an empty window for samples."""
    return RollingWindow.with_columns(SAMPLE_COLUMNS)


class ControlState(msgspec.Struct, array_like=True):
    """All that the control monitor remembers."""

    due: int = NEVER
    last_row: int = NEVER
    step: int = 0
    """The usual time between samples."""
    rows: RollingWindow = msgspec.field(default_factory=lambda: RollingWindow.with_columns(CHANNELS))
    """The rows that wait for the next run."""
    basis: int = 0
    """Which channels give speed, torque and power. See `samples`."""
    other_basis_since: int | None = None
    operating_state: OperatingStateFilter = msgspec.field(default_factory=OperatingStateFilter)
    samples: RollingWindow = msgspec.field(default_factory=no_samples)
    """The last samples of earlier runs, with which the next run's buffer begins."""
    intervals: StateIntervals = msgspec.field(default_factory=StateIntervals)
    curve: Curve = msgspec.field(default_factory=Curve)
    last_cap: tuple[int, float] = (NEVER, 0.0)
    """When the solver last found an unlogged power cap, and its kW."""
    top_limit_kw: float = 0.0
    contradictions: int = 0
    """The number of runs in a row in which the turbine has gone far beyond its learned curve."""
    unexplained: RollingWindow = msgspec.field(default_factory=no_samples)
    """The samples to learn from, of which `untried` have come since the last attempt."""
    untried: int = 0
    has_pitch: bool = False
    estimates: list[RollingWindow] = msgspec.field(default_factory=no_estimates)
    tracker: AlarmTracker = msgspec.field(default_factory=AlarmTracker)
    accepted: dict[str, float] = {}
    """Values that are not `off-design`, because an operator has accepted them or another finding explains them."""
    pitch_change: tuple[int, float] = (NEVER, 0.0)
    """The onset of the last change of fine pitch, and its size in degrees."""
    upgraded_at: int = NEVER
    """Estimates up to this time come from checkpoint format 1. See `migration`."""

    @property
    def is_slow(self) -> bool:
        """Whether the rows are taken to be means."""
        return self.step >= SLOW_STEP

    def forget_parameter(self, parameter: int) -> None:
        """Learn one parameter again."""
        self.curve.values[parameter] = np.nan
        self.estimates[parameter].keep(slice(0))

    def forget_curve(self) -> None:
        """Learn all parameters again."""
        self.curve, self.estimates, self.unexplained = Curve(), no_estimates(), no_samples()
