"""Score the live monitors against the maintenance log of the EDP turbines, with `gustline evaluate`."""

import subprocess
from pathlib import Path

from benchmarks.arguments import data_folder
from benchmarks.sizes import sized
from tests.harness.processes import GUSTLINE


def main(data: Path) -> None:
    """Run the command, which prints the scores."""
    folder = data / "edp-2y"
    files = sorted(folder.glob("T*.csv.gz"))[: sized(None, 1)]
    subprocess.run([GUSTLINE, "evaluate", *files, "--logbook", folder / "logbook.csv"], check=True)


if __name__ == "__main__":
    main(data_folder(__doc__))
