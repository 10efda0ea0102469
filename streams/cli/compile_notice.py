"""Says so when numba compiles, since a first run would otherwise seem to hang."""

from numba.core import event

from streams.cli.terminal import note


class _Announcer(event.Listener):
    told = False

    def on_start(self, started: event.Event) -> None:
        # numba compiles small parts of its own at every start.
        if not self.told and not str(started.data["dispatcher"].py_func.__module__).startswith("numba"):
            self.told = True
            note("Compiling the numerical kernels. This can take a few minutes, and the result is kept.")

    def on_end(self, ended: event.Event) -> None:
        pass


def announce_compiling() -> None:
    event.register("numba:compile", _Announcer())
