"""Prints a notice when numba starts to compile, since a first run would otherwise seem to hang.

This module relies on a semi-private part of numba, which is not pinned to one version: the module
`numba.core.event`, its event kind "numba:compile", and the "dispatcher" entry in that event's data.
tests/streams/cli/test_compile_notice.py fails if a numba release changes any of them.
"""

from numba.core import event

from streams.cli.terminal import note


class _CompileListener(event.Listener):
    """Prints the notice once, at the first compilation of a function that is not numba's own."""

    has_announced = False

    def on_start(self, started: event.Event) -> None:
        # numba compiles a few of its own functions at every start, even when all of Gustline's are cached.
        if not self.has_announced and not str(started.data["dispatcher"].py_func.__module__).startswith(
            "numba"
        ):
            self.has_announced = True
            note("Compiling the numerical kernels. This can take a few minutes, and the result is kept.")

    def on_end(self, ended: event.Event) -> None:
        pass


def announce_compiling() -> None:
    """Arrange for the notice to be printed if this process has to compile a kernel."""
    event.register("numba:compile", _CompileListener())
