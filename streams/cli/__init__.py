"""The `gustline` command. Each command imports what it needs when it runs, so that --help is quick."""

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

_CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)

app = typer.Typer(
    help="A streaming condition monitor for wind farms.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    analyze.analyze,
    history.history,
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


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"gustline {version('gustline')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Imports make objects that last and rows come and go in their thousands, so walking them is wasted time.
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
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
        if error.errno not in _CANNOT_WRITE:
            raise
        note(f"Cannot write {error.filename or 'the output'}: {error.strerror}.")
        os._exit(2)  # An ordinary exit would try to write the rest again.
