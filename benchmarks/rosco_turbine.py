"""Simulate NREL's 5 MW turbine as one rotating mass, under the real ROSCO controller.

ROSCO is NREL's reference controller (github.com/NREL/ROSCO, Apache-2.0). `make rosco` installs its compiled library,
its settings and the rotor's power coefficients into build/rosco. The library keeps its state in static variables, so
each run needs a process of its own.
"""

import ctypes
import math
import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np
from scipy.signal import lfilter

from connectors.contract.samples import Block
from connectors.contract.times import SECOND
from detectors.arrays import Floats
from tests.harness.processes import ROOT

FOLDER = ROOT / "build" / "rosco"
ROW_S = 8
CHANNELS = "wind_speed_ms", "generator_speed_rpm", "generator_torque_nm", "power_kw", "pitch_deg"

_CASE = FOLDER / "Examples" / "Test_Cases" / "NREL-5MW"
_TABLE = _CASE / "Cp_Ct_Cq.NREL5MW.txt"
_STEP_S = 0.2
_START_UP_ROWS = 40
_NOISE = 0.3, 1.0, 100.0, 10.0, 0.0
"""The standard deviation of each channel's measurement noise, in its own unit."""
_RPM = math.pi / 30

# The turbine and its usual settings, from ROSCO's own input file. The inertia is on the rotor's side of the gearbox.
_RADIUS_M, _GEAR_RATIO, _INERTIA_KGM2, EFFICIENCY, _AIR_KGM3 = 63.0, 97.0, 43_702_538.0, 0.944, 1.225
_TIP_SPEED_RATIO = 7.5


@dataclass(frozen=True)
class Controller:
    """ROSCO's settings. The first four are named after the control monitor's parameters, and have their units.

    With `tracks_ratio`, the controller holds a tip-speed ratio, which is chosen to give `mppt_gain`. Otherwise it sets
    torque from speed. With `rated_torque_nm`, it holds that torque above rated, and `rated_power` plays no part.
    """

    rated_speed: float = 1173.7
    rated_power: float = 5000.0
    mppt_gain: float = 0.02534
    fine_pitch: float = 0.0
    tracks_ratio: bool = True
    rated_torque_nm: float | None = None


def simulate(controller: Controller, hours: float, seed: list[int]) -> Block:
    """Return a snapshot every 8 s, from the time 0. Call this only once in a process.

    The mean wind swings between 4.5 and 14.5 m/s every three to six hours, with a turbulence intensity of 10 to 16 %.
    """
    rng, rows = np.random.default_rng(seed), round(hours * 3600 / ROW_S) + _START_UP_ROWS
    seconds = np.arange(rows * round(ROW_S / _STEP_S)) * _STEP_S
    mean_wind = 9.5 + 5 * np.sin(2 * np.pi * (seconds / rng.uniform(3, 6) / 3600 + rng.random()))
    wind = mean_wind * np.maximum(1 + rng.uniform(0.10, 0.16) * _gusts(rng, len(seconds)), 0.3)
    pitches, ratios, coefficients = _power_coefficients()
    discon = ctypes.CDLL(str(FOLDER / "rosco" / "lib" / "libdiscon.so")).DISCON
    discon.argtypes, discon.restype = [ctypes.c_void_p] * 5, None
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # The library prints a banner.
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder) / "DISCON.IN"
        settings.write_text(_settings_of(controller))
        name, message = np.frombuffer(bytes(settings) + b"\0", np.uint8), np.zeros(1024, np.uint8)
        values = _run(discon, name, message, wind, pitches, ratios, coefficients)
    if len(values) < rows:
        raise RuntimeError("ROSCO failed: " + message.tobytes().partition(b"\0")[0].decode())
    values = (values + rng.normal(0, _NOISE, values.shape))[_START_UP_ROWS:]
    return Block(np.arange(len(values)) * ROW_S * SECOND, CHANNELS, values)


def _gusts(rng: np.random.Generator, count: int) -> Floats:
    """Unit noise with a correlation time of 30 s, smoothed over 2 s as by the rotor's disc."""
    gusts = rng.standard_normal(count)
    for time_constant_s in (30, 2):
        gusts = lfilter([1], [1, -math.exp(-_STEP_S / time_constant_s)], gusts)
    return gusts / gusts.std()


def _power_coefficients() -> tuple[Floats, Floats, Floats]:
    """Return the table's pitch angles in degrees, its tip-speed ratios, and a row of coefficients for each ratio."""
    lines = [line.split() for line in _TABLE.read_text().splitlines() if line.strip() and line[0] != "#"]
    pitches, ratios = np.array(lines[0], float), np.array(lines[1], float)
    return pitches, ratios, np.array(lines[3 : 3 + len(ratios)], float)


def _settings_of(controller: Controller) -> str:
    """Return ROSCO's input file with this controller's values in it."""
    speed, pitch = controller.rated_speed * _RPM, math.radians(controller.fine_pitch)
    torque = controller.rated_torque_nm or controller.rated_power * 1000 / EFFICIENCY / speed
    pitches, ratios, coefficients = _power_coefficients()
    # In steady wind, a tip-speed ratio gives a gain that is proportional to its power coefficient over its cube.
    gains = coefficients[:, pitches.searchsorted(0.0)] / ratios**3
    log_gains, ratios = np.log(gains[usable := (ratios >= 5.5) & (ratios <= 10)]), ratios[usable]
    wanted = np.interp(_TIP_SPEED_RATIO, ratios, log_gains) + math.log(
        controller.mppt_gain / Controller.mppt_gain
    )
    changes = {
        "LoggingLevel": 0,
        "Ext_Interface": 0,
        "PerfFileName": f'"{_TABLE}"',
        "VS_ControlMode": 2 if controller.tracks_ratio else 1,
        "VS_ConstPower": int(controller.rated_torque_nm is None),
        "VS_Rgn2K": controller.mppt_gain / _RPM**2,
        "VS_TSRopt": np.interp(-wanted, -log_gains, ratios),
        "VS_RtPwr": torque * speed * EFFICIENCY,
        "VS_MaxTq": 1.1 * torque,
        **dict.fromkeys(("VS_RtTq", "VS_ArSatTq"), torque),
        **dict.fromkeys(("PC_RefSpd", "VS_RefSpd"), speed),
        **dict.fromkeys(("PC_MinPit", "PC_FinePit"), pitch),
    }
    text = (_CASE / "DISCON.IN").read_text()
    for name, value in changes.items():
        text, count = re.subn(rf"^\S+(?=\s+! {name}\s)", str(value), text, flags=re.MULTILINE)
        if count != 1:
            raise ValueError(f"ROSCO's input file has {count} lines for {name}")
    return text


@numba.njit(cache=True)
def _run(
    discon: Any, name: Any, message: Any, wind: Floats, pitches: Floats, ratios: Floats, coefficients: Floats
) -> Floats:
    """Step the rotor and the controller in turn. If the controller fails, return the rows up to then.

    They talk through the array of the Bladed interface, whose places here are one less than its record numbers.
    """
    swap, failure, steps_per_row = np.zeros(2000, np.float32), np.zeros(1, np.int32), round(ROW_S / _STEP_S)
    swap[2], swap[48], swap[49], swap[50], swap[60] = _STEP_S, len(message), len(name), len(name), 3
    rows = np.zeros((len(wind) // steps_per_row, len(CHANNELS)))
    speed, torque, pitch = 90.0, 20_000.0, 0.1
    for step, wind_ms in enumerate(wind):
        power = speed * torque * EFFICIENCY
        swap[0], swap[1], swap[14], swap[22], swap[26] = step > 0, step * _STEP_S, power, torque, wind_ms
        swap[19], swap[20], swap[3], swap[32], swap[33] = speed, speed / _GEAR_RATIO, pitch, pitch, pitch
        discon(swap.ctypes, failure.ctypes, name.ctypes, name.ctypes, message.ctypes)
        if failure[0] < 0:
            return rows[: step // steps_per_row]
        if step % steps_per_row == 0:
            rows[step // steps_per_row] = wind_ms, speed / _RPM, torque, power / 1000, math.degrees(pitch)
        torque, pitch = float(swap[46]), float(swap[41])
        ratio = speed / _GEAR_RATIO * _RADIUS_M / wind_ms
        coefficient = _bilinear(coefficients, ratios, pitches, ratio, math.degrees(pitch))
        wind_torque = 0.5 * _AIR_KGM3 * math.pi * _RADIUS_M**2 * wind_ms**3 * coefficient / speed
        speed = max(speed + _STEP_S * (wind_torque - torque) * _GEAR_RATIO**2 / _INERTIA_KGM2, 1.0)
    return rows


@numba.njit
def _bilinear(table: Floats, rows: Floats, columns: Floats, row_value: float, column_value: float) -> float:
    """Interpolate in a table whose axes are evenly spaced."""
    down = min(max((row_value - rows[0]) / (rows[1] - rows[0]), 0.0), len(rows) - 1.001)
    across = min(max((column_value - columns[0]) / (columns[1] - columns[0]), 0.0), len(columns) - 1.001)
    row, column = int(down), int(across)
    upper = table[row, column] + (across - column) * (table[row, column + 1] - table[row, column])
    lower = table[row + 1, column] + (across - column) * (table[row + 1, column + 1] - table[row + 1, column])
    return float(upper + (down - row) * (lower - upper))
