"""The source of the first release, from the git history, for benchmarks that time it beside the present code."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from filelock import FileLock

from benchmarks.sizes import sized
from tests.harness.processes import ROOT

_COMMIT = "ea6d3ff"
_FOLDER = ROOT / "build" / f"release-{_COMMIT}"

RELEASE_ENVIRONMENT = sized({}, {"NUMBA_DISABLE_JIT": "1"})
"""The release's kernels take minutes to compile, so a tiny run interprets them."""


def is_in_history() -> bool:
    """Return whether git has the release's commit, which a shallow clone or a source archive lacks."""
    try:
        return not subprocess.run(
            ["git", "cat-file", "-e", _COMMIT], cwd=ROOT, capture_output=True
        ).returncode
    except FileNotFoundError:
        return False


def release_folder() -> Path:
    """Return a folder with the release's files. It is kept, so that the release's kernels are compiled only once."""
    _FOLDER.parent.mkdir(exist_ok=True)
    with FileLock(_FOLDER.with_suffix(".lock")):
        if not _FOLDER.exists():
            archive = subprocess.run(
                ["git", "archive", _COMMIT], cwd=ROOT, stdout=subprocess.PIPE, check=True
            )
            partial = Path(tempfile.mkdtemp(dir=_FOLDER.parent))
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as release:
                release.extractall(partial, filter="data")
            partial.rename(_FOLDER)
    return _FOLDER
