"""What the generator monitor says that it is doing."""

import math

import numpy as np

from detectors.ensemble import SENSORS
from detectors.three_phase.residuals import Residuals
from detectors.three_phase.state import ROTOR
from detectors.three_phase.steps import MAX_HZ, MIN_HZ
from streams.monitors.generator.reports import GROUP_NAMES
from streams.monitors.interface import CANNOT_WATCH, CurrentStatus


def status_of(residuals: Residuals, seen: list[bool]) -> CurrentStatus:
    """Return the groups that are watched, or else what the monitor is waiting for."""
    groups, phases = residuals.groups, np.reshape(seen, (3, 3)).sum(axis=1)
    if phases[ROTOR] < 3 and phases[:ROTOR].max() < 2:
        return CurrentStatus("lacking", "needs the phases of stator_*_volts, stator_*_amps or rotor_*_amps")
    if residuals.is_too_slow:
        return CurrentStatus("lacking", "needs its signals at 1 kHz or faster")
    has_baseline = (groups["baseline"]["is_ready"] > 0) | np.isfinite(groups["baseline"]["known_offset"])
    watched = [name for name, flag in zip(GROUP_NAMES, has_baseline, strict=True) if flag]
    if watched:
        is_constant = np.array(seen) & (groups["is_connected"].ravel() == 0)
        constant = ", ".join(name for name, flag in zip(SENSORS, is_constant, strict=True) if flag)
        note = f"; {CANNOT_WATCH} {constant}, whose value has never changed" if constant else ""
        return CurrentStatus("watching", ", ".join(watched) + note)
    for observer in groups["observer"][:ROTOR]:
        hertz = abs(observer["speed"]) / (2 * math.pi)
        if observer["is_locked"] and not MIN_HZ < hertz < MAX_HZ:
            return CurrentStatus(
                "lacking", f"needs a stator frequency of 10 to 70 Hz, not about {hertz:.0f} Hz"
            )
    return CurrentStatus("learning", "needs a moment of the machine under load")
