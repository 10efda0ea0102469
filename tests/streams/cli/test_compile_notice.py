"""The notice about compiling relies on `numba.core.event`. This test fails if a numba release changes it."""

import numba
from numba.core import event

from streams.cli.compile_notice import announce_compiling


def test_the_notice_is_printed_once_when_numba_compiles(capsys, monkeypatch):
    registered = []  # Intercepted, so that the listener can be removed again afterwards.
    monkeypatch.setattr(event, "register", lambda *arguments: registered.append(arguments))
    announce_compiling()
    monkeypatch.undo()
    ((kind, listener),) = registered
    event.register(kind, listener)
    try:
        assert capsys.readouterr().err == ""
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
    finally:
        event.unregister(kind, listener)
    assert capsys.readouterr().err.count("Compiling the numerical kernels") == 1
