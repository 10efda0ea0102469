"""Ten-minute runs of NREL's 5 MW turbine in OpenFAST, with turbulent wind from TurbSim and the ROSCO controller.

This needs `make rosco`, and the programs `openfast` and `turbsim` of OpenFAST 5, such as conda-forge's. A run takes
about a minute. Its result is kept in the user's cache folder, under `gustline/openfast`.
"""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.rosco_turbine import FOLDER
from detectors.arrays import Floats

RATE_HZ, SECONDS = 25, 600
OUTPUTS = {
    "Wind1VelX": "wind_speed_ms",
    "GenPwr": "power_kw",
    "RotSpeed": "rotor_speed_rpm",
    "TwrBsMxt": "tower_base_x_moment_knm",
    "TwrBsMyt": "tower_base_y_moment_knm",
    "NcIMUTAxs": "nacelle_x_accel_ms2",
    "NcIMUTAys": "nacelle_y_accel_ms2",
    "RootMyb1": "blade_flap_moment_knm",
    "RootMxb1": "blade_edge_moment_knm",
}
"""OpenFAST's name for each output that is kept, and its channel."""

_START_UP_S = 40
_CASES = FOLDER / "Examples" / "Test_Cases"
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gustline" / "openfast"


class Run(NamedTuple):
    """The wind's seed and mean speed, a mass at the tip of one blade, and a factor on the tower's stiffness."""

    seed: int
    wind_ms: float
    tip_mass_kg: float = 0.0
    stiffness: float = 1.0


def simulate_all(runs: Sequence[Run]) -> list[Floats]:
    """Return each run's samples, with a column for each of `OUTPUTS`. Uncached runs use all the processors."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(simulate, runs))


def simulate(run: Run) -> Floats:
    """Return one run's samples, from the cache if it has them."""
    path = _CACHE / ("_".join(f"{value:g}" for value in run) + ".npy")
    if not path.exists():
        if not (shutil.which("openfast") and shutil.which("turbsim") and _CASES.exists()):
            raise SystemExit("This needs `make rosco`, and openfast and turbsim on the PATH.")
        with tempfile.TemporaryDirectory() as name:
            values = _simulate_in(Path(name), run)
        _CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path.with_suffix(".part.npy"), values.astype(np.float32))
        path.with_suffix(".part.npy").replace(path)
    return np.load(path).astype(np.float64)


def _simulate_in(folder: Path, run: Run) -> Floats:
    shutil.copytree(_CASES / "NREL-5MW", folder, dirs_exist_ok=True)
    wind = Path(shutil.copy(_CASES / "Wind" / "90m_12mps_twr.inp", folder / "wind.inp"))
    length_s = SECONDS + _START_UP_S
    grid = {"NumGrid_Z": 7, "NumGrid_Y": 7, "TimeStep": 0.1, "AnalysisTime": length_s, "UsableTime": '"ALL"'}
    # The grid reaches down to the ground, for the drag on the tower.
    _set(wind, grid | {"GridHeight": 179, "WrADTWR": False, "RandSeed1": run.seed, "URef": run.wind_ms})
    subprocess.run(["turbsim", wind.name], cwd=folder, check=True, capture_output=True)

    def deck(part: str) -> Path:
        return next(folder.glob(f"*_{part}.dat"))

    # The rotor starts near its steady speed and pitch, so that the start-up is short.
    pitch_deg = 6.3 * max(run.wind_ms - 11.4, 0) ** 0.5
    start = {f"BlPitch({blade})": pitch_deg for blade in (1, 2, 3)} | {
        "RotSpeed": np.clip(1.14 * run.wind_ms, 6.9, 12.1)
    }
    # The yaw bearing's mode is too fast for the time step.
    _set(deck("ElastoDyn"), start | {"TipMass(1)": run.tip_mass_kg, "YawDOF": False})
    deck("ElastoDyn").write_text(
        deck("ElastoDyn").read_text().replace('"NcIMUTAxs"', '"NcIMUTAys"\n"NcIMUTAxs"')
    )
    _set(deck("Tower"), {"AdjFASt": run.stiffness, "AdjSSSt": run.stiffness})
    _set(deck("InflowWind"), {"WindType": 3, "FileName_BTS": '"wind.bts"'})
    _set(deck("ServoDyn"), {"DLL_FileName": f'"{(FOLDER / "rosco" / "lib" / "libdiscon.so").resolve()}"'})
    _set(folder / "DISCON.IN", {"! LoggingLevel": 0})
    timing = {"TMax": length_s, "DT": 0.02, "DT_Out": 1 / RATE_HZ, "TStart": _START_UP_S}
    _set(folder / "NREL-5MW.fst", timing | {"OutFileFmt": 1, "OutFmt": '"ES13.5E2"'})
    subprocess.run(["openfast", "NREL-5MW.fst"], cwd=folder, check=True, capture_output=True)
    lines = (folder / "NREL-5MW.out").read_text().splitlines()
    header = next(number for number, line in enumerate(lines) if line.startswith("Time"))
    columns = [lines[header].split().index(name) for name in OUTPUTS]
    return np.loadtxt(lines[header + 2 :], usecols=columns)[: SECONDS * RATE_HZ]


def _set(path: Path, values: dict[str, object]) -> None:
    """Change parameters in an input file, in which each line has a value and then the parameter's name."""
    text = path.read_text()
    for name, value in values.items():
        text, count = re.subn(rf"(?m)^\s*\S+(?=\s+{re.escape(name)}\s)", str(value), text, count=1)
        assert count, f"{path.name} has no {name}"
    path.write_text(text)
