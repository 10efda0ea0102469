"""A server that starts `gustline` commands by forking a process that has already imported Gustline.

A command spends seconds on importing its libraries and loading its numba kernels, and the tests start hundreds of
commands. The server pays that cost once. Each command is still a process of its own, which runs the real entry point
with its own arguments, environment, folder and output files, receives signals, and exits in the ordinary way.

A client connects to the server's Unix socket and sends its request as a line of JSON. The server replies with one
line that holds the process id, and with another that holds the exit status once the process has ended.
"""

import contextlib
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

ADDRESS_VARIABLE = "GUSTLINE_TEST_FORK_SERVER"
"""The environment variable that holds the path of the running server's socket."""

_PRELOADED = (
    "streams.cli",
    "streams.cli.feed_runner",
    "streams.cli.operator_commands",
    "streams.cli.input_files",
    "streams.engine.process",
    "streams.pipeline.offline",
    "streams.web.evaluation_report",
    "streams.web.reports",
    "streams.web.server",
    "connectors.bridges.mqtt",
    "connectors.bridges.opcua.subscription",
    "connectors.files.reader",
    "connectors.simulators.demo_data",
)
"""The modules that take long to import. A command imports any other module itself, as it usually does."""
_POLL_S = 0.01


@contextlib.contextmanager
def fork_server():
    """Run a server, and name it in the environment so that this process and its children use it."""
    with tempfile.TemporaryDirectory(prefix="gustline-") as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen()
        server = subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=listener,
            stdout=subprocess.DEVNULL,
            cwd=Path(__file__).parents[2],
        )
        listener.close()  # If the server dies, its clients must get an error instead of waiting for it.
        os.environ[ADDRESS_VARIABLE] = address
        try:
            yield
        finally:
            del os.environ[ADDRESS_VARIABLE]
            server.terminate()
            server.wait()


class ForkedProcess:
    """A process that the server has started, with the methods of `subprocess.Popen` that signal it and wait for it.

    `command` is a Python script and its arguments, or `python -m MODULE` and its arguments. The process appends its
    output to the files at `stdout` and `stderr`, and its standard input is empty.
    """

    def __init__(self, command, stdout, stderr, cwd, env):
        self.args, self.returncode = [*map(str, command)], None
        request = {"args": self.args, "stdout": stdout, "stderr": stderr, "cwd": cwd, "env": env}
        self._connection = socket.socket(socket.AF_UNIX)
        self._connection.connect(os.environ[ADDRESS_VARIABLE])
        self._connection.sendall(json.dumps(request, default=str).encode() + b"\n")
        self.pid = self._read_number()

    def _read_number(self):
        # The line is read byte by byte, because a buffer could also take in the next one.
        with self._connection.makefile("rb", buffering=0) as replies:
            line = replies.readline()
        assert line, "the fork server has ended"
        return int(line)

    def poll(self):
        """Return the exit status, or None if the process is still running."""
        if self.returncode is None and select.select([self._connection], [], [], 0)[0]:
            self.returncode = self._read_number()
            self._connection.close()
        return self.returncode

    def wait(self, timeout=None):
        """Return the exit status once there is one, or raise `subprocess.TimeoutExpired` after `timeout` seconds."""
        if self.returncode is None and not select.select([self._connection], [], [], timeout)[0]:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        """Send a signal, unless the process has ended."""
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        """Send SIGTERM."""
        self.send_signal(signal.SIGTERM)

    def kill(self):
        """Send SIGKILL."""
        self.send_signal(signal.SIGKILL)


def _preload():
    """Import the commands' modules and load the monitors' kernels."""
    gc.disable()
    for name in _PRELOADED:
        importlib.import_module(name)
    from connectors.farm_file.farm import Farm
    from streams.monitors.registry import Monitors
    from streams.pipeline.precompile import precompile

    precompile(Monitors(Farm()))
    gc.freeze()  # A collection in a child would otherwise write to every inherited page, and so copy it.
    gc.enable()


def _serve(listener):
    """Fork for each request until the parent process ends. Return the request in a child, and None in the server."""
    parent, clients, is_loaded = os.getppid(), {}, False
    while os.getppid() == parent:
        if select.select([listener], [], [], _POLL_S)[0]:
            if not is_loaded:  # This waits for a request, because many single tests start no command.
                _preload()
                is_loaded = True
            client, _ = listener.accept()
            with client.makefile("rb") as lines:
                request = json.loads(lines.readline())
            if not (pid := os.fork()):
                for connection in (listener, client, *clients.values()):
                    connection.close()
                return request
            clients[pid] = client
            _reply(client, pid)
        while clients and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            with clients.pop(ended[0]) as client:
                _reply(client, os.waitstatus_to_exitcode(ended[1]))
    return None


def _reply(client, number):
    with contextlib.suppress(ConnectionError):  # A test that has failed may have dropped its process.
        client.sendall(b"%d\n" % number)


def _run(args, stdout, stderr, cwd, env):
    """Turn this process into the requested command."""
    for number, (path, mode) in enumerate([(os.devnull, "rb"), (stdout, "ab"), (stderr, "ab")]):
        with Path(path).open(mode) as file:
            os.dup2(file.fileno(), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    if args[:2] == [sys.executable, "-m"]:
        sys.argv = args[2:]
        runpy.run_module(args[2], run_name="__main__")
    else:
        sys.argv = args
        runpy.run_path(args[0], run_name="__main__")


if __name__ == "__main__" and (request := _serve(socket.socket(fileno=os.dup(sys.stdin.fileno())))):
    _run(**request)
