"""The kinds of step that the monitor reports, each with its channel and its unit."""

import math

from streams.monitors.performance.anemometer import wind_exponent
from streams.monitors.performance.state import Member

POWER_LOSS, ANEMOMETER, DIRECTION_OFFSET = "power-loss", "anemometer-shift", "direction-offset"
CHANNELS = {POWER_LOSS: "power_kw", ANEMOMETER: "wind_speed_ms", DIRECTION_OFFSET: "nacelle_direction_deg"}
UNITS = {POWER_LOSS: "%", ANEMOMETER: "%", DIRECTION_OFFSET: "°"}


def reported_size(member: Member, kind: str, shift: float) -> float:
    """Convert a shift of a series into degrees, per cent of power, or per cent of wind speed."""
    if kind == DIRECTION_OFFSET:
        return shift
    return 100 * math.expm1(shift / 100 * (-1 / wind_exponent(member.curve) if kind == ANEMOMETER else 1))
