"""Print every monitor's scores, separately for real and simulated data. docs/accuracy.md records the results."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

_REAL = {
    "Condition": ("condition_accuracy", "."),
    "Condition, false alarms": ("condition_false_alarms", "."),
    "Condition, against a CUSUM": ("condition_cusum", "."),
    "Control and quality": ("fleet_accuracy", "."),
    "Control, from random starts": ("control_starts", "."),
    "Structure": ("structure_regimes", "mhkit-loads"),
    "Generator": ("generator_real", "."),
    "Actuator": ("actuator_accuracy", "servo"),
    "Performance": ("performance_accuracy", "."),
    "Performance, planted faults": ("performance_planted", "."),
}
_SIMULATED = {
    "Condition": ["condition_accuracy", "condition_false_alarms"],
    "Quality": ["fleet_accuracy"],
    "Control": ["multimode_cases", "control_live", "control_rosco"],
    "Structure": ["structure_regimes", "structure_live --seed 200 --trials 6"],
    "Generator": ["generator_accuracy", "generator_accuracy --limits"],
    "Actuator": ["actuator_accuracy"],
}


def run(module: str, *arguments: str | Path) -> None:
    """Run one benchmark module in its own process."""
    subprocess.run([sys.executable, "-m", f"benchmarks.{module}", *arguments], check=True)


def evaluate(folder: Path) -> None:
    """Score the live monitors against the maintenance log of the EDP turbines in `folder`."""
    arguments = [*sorted(folder.glob("T*.csv.gz")), "--logbook", folder / "logbook.csv"]
    subprocess.run([sys.executable, "-m", "streams.cli", "evaluate", *arguments], check=True)


def main() -> None:
    """Score the real data sets that are present, and then the simulated ones."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    data = parser.parse_args().data
    for monitor, (module, folder) in _REAL.items():
        print(f"\n# Real: {monitor}", flush=True)
        if (data / folder).exists():
            run(module, data / folder)
        else:
            print(f"Not scored: {data / folder} is absent. Set DATA.")
    print("\n# Real: Maintenance log", flush=True)
    if (data / "edp-2y").exists():
        evaluate(data / "edp-2y")
    else:
        print(f"Not scored: {data / 'edp-2y'} is absent. Set DATA.")
    for monitor, commands in _SIMULATED.items():
        print(f"\n# Simulated: {monitor}", flush=True)
        for command in commands:
            run(*command.split())
    print("\n# Simulated: Structure and Actuator, on OpenFAST", flush=True)
    if shutil.which("openfast"):
        run("structure_openfast")
        run("actuator_openfast")
    else:
        print("Not scored: openfast is not on the PATH. Install it from conda-forge.")


if __name__ == "__main__":
    main()
