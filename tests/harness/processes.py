"""Runs the `gustline` command, waits for conditions, and checks for what a test requires."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from tests.harness.fork_server import ADDRESS_VARIABLE, ForkedProcess

ROOT = Path(__file__).parents[2]
GUSTLINE = str(Path(sys.executable).with_name("gustline"))


def clean_environment(**extra):
    """Return the environment without the user's farm file and broker, and with `extra` added."""
    return {
        name: value
        for name, value in os.environ.items()
        if name not in ("GUSTLINE_CONFIG", "GUSTLINE_BROKER")
    } | extra


def start_process(command, stdout, stderr, env=None, cwd=None):
    """Start a command that appends its output to the files at `stdout` and `stderr`, and return its process.

    If a fork server is running, Gustline's commands are forked from it. A library may read its variables as it is
    imported, so a command starts afresh if `env` adds a variable that is not Gustline's own.
    """
    environment = clean_environment(**env or {})
    is_gustline = command[0] == GUSTLINE or command[:2] == [sys.executable, "-m"]
    if ADDRESS_VARIABLE in os.environ and is_gustline and all(n.startswith("GUSTLINE_") for n in env or ()):
        return ForkedProcess(
            command, stdout.absolute(), stderr.absolute(), Path.cwd() / (cwd or ""), environment
        )
    with stdout.open("ab") as output, stderr.open("ab") as errors:
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, cwd=cwd, env=environment
        )


def gustline(*arguments, check=True, env=None, cwd=None):
    """Run the command to its end. It must print no traceback and, with `check`, must succeed."""
    with tempfile.TemporaryDirectory() as folder:
        stdout, stderr = Path(folder, "stdout"), Path(folder, "stderr")
        process = start_process([GUSTLINE, *map(str, arguments)], stdout, stderr, env, cwd)
        try:
            status = process.wait()
        finally:
            process.kill()
        result = subprocess.CompletedProcess(process.args, status, stdout.read_text(), stderr.read_text())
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
