"""The [monitors.performance] table of the farm file."""

from typing import Annotated

from msgspec import Meta

from connectors.farm_file.settings import Positive, Settings

PERFORMANCE = "performance"
"""The monitor's name in events, statuses and metrics."""


class PerformanceSettings(Settings, frozen=True):
    """The settings of the performance monitor."""

    min_loss_percent: Positive = 3.0
    """The smallest change of power below rated that raises a finding, in per cent. A noisy turbine needs more, and
    one with fewer than three neighbours at least 2.5 times as much."""
    min_turn_deg: Positive = 8.0
    """The smallest step of the nacelle direction that raises a finding, in degrees."""
    min_excess_k: Positive = 10.0
    """How much hotter than on the other turbines a component must run at high load to raise a finding, in kelvin."""
    grace_days: Annotated[int, Meta(ge=0, le=30)] = 1
    """A day is compared once most of the group's turbines are this many days past its end. Raise it if some
    turbines' data arrives days after the others'."""
