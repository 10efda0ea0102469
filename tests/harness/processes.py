"""Runs the `gustline` command, waits for conditions, and checks for what a test requires."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
GUSTLINE = str(Path(sys.executable).with_name("gustline"))


def clean_environment(**extra):
    """Return the environment without the user's farm file and broker, and with `extra` added."""
    return {
        name: value
        for name, value in os.environ.items()
        if name not in ("GUSTLINE_CONFIG", "GUSTLINE_BROKER")
    } | extra


def gustline(*arguments, check=True, env=None, cwd=None):
    """Run the command to its end. It must print no traceback and, with `check`, must succeed."""
    result = subprocess.run(
        [GUSTLINE, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        env=clean_environment(**env or {}),
        cwd=cwd,
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert not check or result.returncode == 0, result.stderr
    return result


def wait_for(condition, what, timeout_s=90, pause_s=0.1):
    """Poll `condition` until its result is true, and return that. `what` names it in the failure message."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause_s)
    return result


def shared_data(name):
    """Return the folder of a public data set, which the test requires."""
    folder = ROOT.parent / "shared" / "data" / name
    require(folder.exists(), f"the public data set {name} in ../shared/data")
    return folder


def require(is_there, what):
    """Skip the test if a system tool or data set is missing, or fail it in CI."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")
