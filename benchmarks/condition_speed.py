"""Time the condition monitor on the four EDP turbines, against the monitor of the first release.

Each runs in a process of its own, on the same rows, and they take turns. The release comes from the git history.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.arguments import data_folder
from benchmarks.condition_data import turbines_of
from benchmarks.first_release import RELEASE_ENVIRONMENT, release_folder
from benchmarks.sizes import sized
from tests.harness.processes import ROOT

_IMPORTS = {
    "now": """
from connectors.contract.samples import Block
from connectors.farm_file.farm import Ratings
from streams.monitors.interface import TurbineContext
""",
    "release": """
from connectors.farm import Ratings
from connectors.samples import Block
from streams.monitors.interface import Turbine as TurbineContext
""",
}
_TIMING = """
import sys, time, pathlib, numpy as np
from streams.monitors.condition.monitor import ConditionMonitor

def run(file, rows):
    block = Block(file["times"], tuple(file["channels"].tolist()), file["values"])
    monitor = ConditionMonitor(TurbineContext("farm", "T01", Ratings()), ConditionMonitor.settings_type())
    start = time.process_time()
    monitor.take(block[:rows])
    return time.process_time() - start

files = [np.load(path) for path in sorted(pathlib.Path(sys.argv[1]).glob("*.npz"))]
run(files[1], 30_000)  # This loads the compiled functions.
print(sum(run(file, None) for file in files))
"""


def main(data: Path) -> None:
    """Print the best CPU time of each, and their ratio."""
    with tempfile.TemporaryDirectory() as folder:
        for name, block in turbines_of(data, "edp-2y").items():
            rows = block[: sized(None, 300)]
            np.savez(Path(folder) / name, times=rows.times, channels=rows.channels, values=rows.values)
        best = dict.fromkeys(_IMPORTS, np.inf)
        versions = [("now", ROOT, {}), ("release", release_folder(), RELEASE_ENVIRONMENT)]
        for version, root, extra in sized(2, 1) * versions:
            command = [sys.executable, "-c", _IMPORTS[version] + _TIMING, folder]
            environment = {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(root), **extra}
            result = subprocess.run(command, cwd=root, env=environment, stdout=subprocess.PIPE, check=True)
            best[version] = min(best[version], float(result.stdout))
    print(
        f"The condition monitor on EDP: {best['now']:.1f} s of CPU time, against {best['release']:.1f} s "
        f"for the release, a ratio of {best['now'] / best['release']:.3f}"
    )


if __name__ == "__main__":
    main(data_folder(__doc__))
