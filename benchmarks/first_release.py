"""The source of the first release, from the git history, for benchmarks that time it beside the present code."""

import io
import subprocess
import tarfile

from tests.harness.processes import ROOT

_COMMIT = "ea6d3ff"


def extract_release(folder: str) -> None:
    """Write the release's files into `folder`."""
    archive = subprocess.run(["git", "archive", _COMMIT], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as release:
        release.extractall(folder, filter="data")
