"""Child processes that do not outlive their parent."""

import ctypes
import errno
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

_PR_SET_PDEATHSIG = 1
"""The option of prctl(2) that sets the signal a process gets when its parent dies."""
_given_ports: set[int] = set()


def start_child(command: Sequence[str], log: Path) -> subprocess.Popen[bytes]:
    """Start a command, with its output appended to `log`.

    The child has a session of its own, so that Ctrl-C reaches only the parent, which stops it in order. On Linux it
    also gets SIGTERM when the calling thread dies, even by SIGKILL.
    """
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    with log.open("ab") as output:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))) if prctl else None,
        )


def stop_child(child: subprocess.Popen[bytes], timeout_s: float = 30) -> None:
    """Send a child SIGTERM, and kill it if it has not ended within `timeout_s` seconds."""
    child.terminate()
    try:
        child.wait(timeout_s)
    except subprocess.TimeoutExpired:
        pass
    finally:
        child.kill()
        child.wait()


def free_port(besides: int = 0) -> int:
    """Return a free loopback port that is not `besides`, and that this process has not been given before.

    It lies below the ephemeral range, where an outgoing connection could take it before its server has started.
    """
    while True:
        port = random.SystemRandom().randrange(15_000, 32_000)
        if port != besides and port not in _given_ports:
            try:
                socket.create_server(("127.0.0.1", port)).close()
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
            else:
                _given_ports.add(port)
                return port
