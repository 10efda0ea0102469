"""Time `gustline analyze` on the four EDP turbines, against the first release, which comes from the git history.

The two take turns, each with its default settings. The best turn counts, which leaves out any that compiles kernels.
The time is that of all the command's processes, from start to exit.
"""

import os
import resource
import subprocess
import sys
from pathlib import Path

from benchmarks.arguments import data_folder
from benchmarks.first_release import release_folder
from benchmarks.sizes import sized
from tests.harness.processes import ROOT

_TURNS = sized(3, 1)


def cpu_seconds(root: Path, files: list[Path]) -> float:
    """Run the command from the source in `root`, and return its CPU time."""
    command = [sys.executable, "-c", "from streams.cli import main; main()", "analyze", *map(str, files)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        command, cwd=root, env=os.environ | {"PYTHONPATH": str(root)}, capture_output=True, check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(data: Path) -> None:
    """Print the best CPU time of each, and their ratio."""
    files = sorted((data.resolve() / "edp-2y").glob("T*.gz"))[: sized(None, 1)]
    turns = [[cpu_seconds(root, files) for root in (ROOT, release_folder())] for _ in range(_TURNS)]
    now, released = (min(times) for times in zip(*turns, strict=True))
    print(
        f"analyze on EDP: {now:.1f} s of CPU time, against {released:.1f} s for the release, "
        f"a ratio of {now / released:.3f}"
    )


if __name__ == "__main__":
    main(data_folder(__doc__))
