"""The `gustline` command line, built with Typer.

Each command has a module of its own, and the docstring of its function is its `--help` text. Keep the first line
within 66 characters, or `gustline --help` cuts it. Commands import their heavy dependencies when they run, so that
`--help` is quick. Results go to standard output and everything else to standard error. A `UserError` is printed as
one line and gives exit status 2.
"""

import atexit
import errno
import gc
import os
import sys
from typing import Annotated

import typer

from connectors.contract.errors import UserError
from streams.cli import (
    accept,
    analyze,
    bridge,
    broker,
    demo,
    evaluate,
    events,
    feed,
    history,
    init,
    inspect,
    remove,
    reset,
    simulate,
    status,
    train,
    web,
    worker,
)
from streams.cli.terminal import note, say

GC_THRESHOLDS = 100_000, 20, 20
"""Garbage is collected rarely. Imported objects live long and rows die young, so scanning either wastes time."""
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)

app = typer.Typer(
    help="A streaming condition monitor for wind farms.\n\n"
    "Gustline runs monitors on each turbine's data, from Kafka or from files. A change that a monitor detects is "
    "called a finding. Start with `gustline demo`, or run `gustline COMMAND --help` to read about a command.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    analyze.analyze,
    history.history,
    evaluate.evaluate,
    inspect.inspect,
    init.init,
    broker.broker,
    worker.worker,
    feed.feed,
    events.events,
    status.status,
    accept.accept,
    reset.reset,
    remove.remove,
    web.web,
    simulate.simulate,
):
    app.command()(command)
app.add_typer(bridge.bridge, name="bridge")
app.add_typer(train.train, name="train")


def _print_version(requested: bool) -> None:
    if requested:
        from importlib.metadata import version

        say(f"gustline {version('gustline')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line, and turn user errors and failed writes into a one-line message and exit status 2."""
    gc.set_threshold(*GC_THRESHOLDS)
    atexit.register(gc.freeze)
    # The matrices are small and the turbines are spread over processes, so further BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        try:
            app(prog_name="gustline")
        finally:
            sys.stdout.flush()
    except UserError as error:
        note(str(error))
        sys.exit(2)
    except BrokenPipeError:
        os._exit(0)
    except OSError as error:
        if error.errno not in _WRITE_ERRORS:
            raise
        note(f"Cannot write {error.filename or 'the output'}: {error.strerror}.")
        os._exit(2)  # A normal exit would try to flush the unwritten output again.
