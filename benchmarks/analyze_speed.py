"""Time `gustline analyze` on the four EDP turbines, against the first release, which comes from the git history.

The two take turns, each with its default settings. The best turn counts, which leaves out any that compiles kernels.
The time is that of all the command's processes, from start to exit.
"""

import gzip
import itertools
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.arguments import data_folder
from benchmarks.first_release import RELEASE_ENVIRONMENT, release_folder
from benchmarks.sizes import IS_TINY, sized
from tests.harness.processes import ROOT

_TURNS = sized(3, 1)


def cpu_seconds(root: Path, environment: dict[str, str], files: list[Path]) -> float:
    """Run the command from the source in `root`, and return its CPU time."""
    command = [sys.executable, "-c", "from streams.cli import main; main()", "analyze", *map(str, files)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | environment | {"PYTHONPATH": str(root)}
    result = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def excerpt(path: Path, folder: Path) -> Path:
    """Copy about the first two days of a compressed export into `folder`, and return the copy."""
    with gzip.open(path) as source, gzip.open(folder / path.name, "wb") as copy:
        copy.writelines(itertools.islice(source, 300))
    return folder / path.name


def main(data: Path) -> None:
    """Print the best CPU time of each, and their ratio."""
    files = sorted((data.resolve() / "edp-2y").glob("T*.gz"))
    versions = (ROOT, {}), (release_folder(), RELEASE_ENVIRONMENT)
    with tempfile.TemporaryDirectory() as folder:
        if IS_TINY:
            files = [excerpt(files[0], Path(folder))]
        turns = [[cpu_seconds(*version, files) for version in versions] for _ in range(_TURNS)]
    now, released = (min(times) for times in zip(*turns, strict=True))
    print(
        f"analyze on EDP: {now:.1f} s of CPU time, against {released:.1f} s for the release, "
        f"a ratio of {now / released:.3f}"
    )


if __name__ == "__main__":
    main(data_folder(__doc__))
