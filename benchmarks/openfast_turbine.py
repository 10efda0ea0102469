"""Ten-minute runs of NREL's 5 MW turbine in OpenFAST, with turbulent wind from TurbSim and the ROSCO controller.

This needs `make rosco`, and the programs `openfast` and `turbsim` of OpenFAST 5, such as conda-forge's. A run takes
one to three minutes. Its result is kept in the user's cache folder, under `gustline/openfast`. A tiny run
simulates a few seconds and repeats them to fill the ten minutes, and it neither reads nor writes that cache.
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
from benchmarks.sizes import sized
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
PITCH_OUTPUTS = {
    "BlPitchC1": "reference",
    **{f"BldPitch{blade}": f"blade_{blade}_position" for blade in (1, 2, 3)},
}
"""The same for a run with pitch drives."""

_START_UP_S, _SIMULATED_S = sized((40, SECONDS), (1, 4))
# A pitch drive's inertia in kg m², its natural frequency in radians a second, and its damping ratio.
_PITCH_INERTIA, _PITCH_OMEGA, _PITCH_DAMPING = 2e5, 4 * np.pi, 0.7
_CASES = FOLDER / "Examples" / "Test_Cases"
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gustline" / "openfast"


class Run(NamedTuple):
    """The wind's seed and mean speed, a mass at the tip of one blade, and a factor on the tower's stiffness."""

    seed: int
    wind_ms: float
    tip_mass_kg: float = 0.0
    stiffness: float = 1.0


class PitchRun(NamedTuple):
    """A run with a drive for each blade. The second blade can be off by an angle, or stick at a time in the run."""

    seed: int
    wind_ms: float
    offset_deg: float = 0.0
    stuck_at_s: float = 0.0


def simulate_all(runs: Sequence[Run | PitchRun]) -> list[Floats]:
    """Return each run's samples, with a column for each output. Uncached runs use all the processors."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(simulate, runs))


def simulate(run: Run | PitchRun) -> Floats:
    """Return one run's samples, from the cache if it has them."""
    prefix = "pitch_" if isinstance(run, PitchRun) else ""
    with tempfile.TemporaryDirectory() as folder:
        path = sized(_CACHE, Path(folder)) / (prefix + "_".join(f"{value:g}" for value in run) + ".npy")
        if not path.exists():
            if not (shutil.which("openfast") and shutil.which("turbsim") and _CASES.exists()):
                raise SystemExit("This needs `make rosco`, and openfast and turbsim on the PATH.")
            values = _simulate_in(Path(folder), run)
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path.with_suffix(".part.npy"), values.astype(np.float32))
            path.with_suffix(".part.npy").replace(path)
        return np.load(path).astype(np.float64)


def _simulate_in(folder: Path, run: Run | PitchRun) -> Floats:
    shutil.copytree(_CASES / "NREL-5MW", folder, dirs_exist_ok=True)
    wind = Path(shutil.copy(_CASES / "Wind" / "90m_12mps_twr.inp", folder / "wind.inp"))
    length_s = _SIMULATED_S + _START_UP_S
    grid = {"NumGrid_Z": 7, "NumGrid_Y": 7, "TimeStep": 0.1, "AnalysisTime": length_s, "UsableTime": '"ALL"'}
    # The grid reaches down to the ground, for the drag on the tower.
    _set(wind, grid | {"GridHeight": 179, "WrADTWR": False, "RandSeed1": run.seed, "URef": run.wind_ms})
    subprocess.run(["turbsim", wind.name], cwd=folder, check=True, capture_output=True)

    # The rotor starts near its steady speed and pitch, so that the start-up is short.
    pitch_deg = 6.3 * max(run.wind_ms - 11.4, 0) ** 0.5
    start = {f"BlPitch({blade})": pitch_deg for blade in (1, 2, 3)} | {
        "RotSpeed": np.clip(1.14 * run.wind_ms, 6.9, 12.1)
    }
    # The yaw bearing's mode is too fast for the time step.
    _set(_deck(folder, "ElastoDyn"), start | {"YawDOF": False})
    _add_outputs(_deck(folder, "ElastoDyn"), "NcIMUTAys", "BldPitch2", "BldPitch3")
    if isinstance(run, PitchRun):
        _add_pitch_drives(folder, run)
    else:
        _set(_deck(folder, "ElastoDyn"), {"TipMass(1)": run.tip_mass_kg})
        _set(_deck(folder, "Tower"), {"AdjFASt": run.stiffness, "AdjSSSt": run.stiffness})
    _set(_deck(folder, "InflowWind"), {"WindType": 3, "FileName_BTS": '"wind.bts"'})
    _set(
        _deck(folder, "ServoDyn"),
        {"DLL_FileName": f'"{(FOLDER / "rosco" / "lib" / "libdiscon.so").resolve()}"'},
    )
    _set(folder / "DISCON.IN", {"! LoggingLevel": 0})
    step_s, outputs = (0.01, PITCH_OUTPUTS) if isinstance(run, PitchRun) else (0.02, OUTPUTS)
    timing = {"TMax": length_s, "DT": step_s, "DT_Out": 1 / RATE_HZ, "TStart": _START_UP_S}
    _set(folder / "NREL-5MW.fst", timing | {"OutFileFmt": 1, "OutFmt": '"ES13.5E2"'})
    subprocess.run(["openfast", "NREL-5MW.fst"], cwd=folder, check=True, capture_output=True)
    lines = (folder / "NREL-5MW.out").read_text().splitlines()
    header = next(number for number, line in enumerate(lines) if line.startswith("Time"))
    columns = [lines[header].split().index(name) for name in outputs]
    values = np.loadtxt(lines[header + 2 :], usecols=columns)[: _SIMULATED_S * RATE_HZ]
    return np.tile(values, (SECONDS // _SIMULATED_S, 1))


def _add_pitch_drives(folder: Path, run: PitchRun) -> None:
    """Let each blade turn against a spring and a damper. ROSCO's own fault modes give the faults."""
    _set(_deck(folder, "ElastoDyn"), {"PitchDOF": True})
    for blade in (1, 2, 3):
        _set(_deck(folder, "ElastoDyn"), {f"PBrIner({blade})": _PITCH_INERTIA})
        spring, damper = _PITCH_INERTIA * _PITCH_OMEGA**2, 2 * _PITCH_DAMPING * _PITCH_INERTIA * _PITCH_OMEGA
        _set(_deck(folder, "ServoDyn"), {f"PitSpr({blade})": spring, f"PitDamp({blade})": damper})
    _add_outputs(_deck(folder, "ServoDyn"), "BlPitchC1")
    faults = {
        "PF_Mode": 2 if run.stuck_at_s else int(bool(run.offset_deg)),
        "PF_Offsets": f"0 {np.radians(run.offset_deg)} 0",
        "PF_TimeStuck": f"9999 {run.stuck_at_s + _START_UP_S} 9999",
    }
    text = (folder / "DISCON.IN").read_text()
    for name, value in faults.items():
        text = re.sub(rf"(?m)^.*(?=! {name}\s)", f"{value} ", text)
    (folder / "DISCON.IN").write_text(text)


def _deck(folder: Path, part: str) -> Path:
    return next(folder.glob(f"*_{part}.dat"))


def _add_outputs(path: Path, *names: str) -> None:
    lines = "".join(f'"{name}"\n' for name in names)
    path.write_text(re.sub(r"(?m)^END", f"{lines}END", path.read_text(), count=1))


def _set(path: Path, values: dict[str, object]) -> None:
    """Change parameters in an input file, in which each line has a value and then the parameter's name."""
    text = path.read_text()
    for name, value in values.items():
        text, count = re.subn(rf"(?m)^\s*\S+(?=\s+{re.escape(name)}\s)", str(value), text, count=1)
        assert count, f"{path.name} has no {name}"
    path.write_text(text)
