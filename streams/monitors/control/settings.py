"""The [monitors.control] table of the farm file."""

from typing import Annotated

from msgspec import Meta

from connectors.farm_file.settings import Settings

_Share = Annotated[float, Meta(gt=0, lt=1)]


class ControlSettings(Settings, frozen=True):
    """The settings of the control monitor."""

    least_change: _Share = 0.015
    """The smallest change in a controller parameter (minimum speed, MPPT gain, rated speed or rated power) that raises
    a finding, as a fraction of its value. 0.015 means 1.5 %. Slow or noisy rows need a
    [larger change](control.md#the-smallest-change), and fine pitch needs 0.7°."""
    curtailed_under: _Share = 0.1
    """Without a `power_limit_kw` channel, power that is capped more than this fraction below rated power counts as
    curtailment, and not as a change of rated power."""
    design_tolerance: _Share = 0.02
    """How far a controller parameter may differ from its design value in the farm file, as a fraction of that value,
    before an `off-design` finding is raised."""
