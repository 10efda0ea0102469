"""`gustline broker`: run a local Kafka broker."""

import contextlib
import signal
from pathlib import Path
from typing import Annotated

import typer

from streams.cli.terminal import note, progress


def broker(
    port: Annotated[
        int, typer.Option(min=1, max=65535, metavar="N", help="The port to listen on, at 127.0.0.1.")
    ] = 9092,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder in which Kafka stores its topics. Default: your user data folder."
        ),
    ] = None,
) -> None:
    """Run a single-node Apache Kafka broker on this machine.

    The broker listens on 127.0.0.1 only, and runs until you press Ctrl-C. Its topics are kept between runs. The
    first run downloads Kafka.
    """
    import platformdirs

    from streams.engine.broker.node import Node

    interrupt_on_signals()
    with contextlib.suppress(KeyboardInterrupt):
        node = Node(kafka_jars(), port, data_dir or Path(platformdirs.user_data_dir("gustline")) / "kafka")
        with node.running():
            note(f"Kafka is ready at {node.address}, with its data in {node.folder}. Ctrl-C stops it.")
            node.wait()
    note("Kafka has stopped.")


def interrupt_on_signals() -> None:
    """Make SIGINT, SIGTERM and SIGHUP all raise `KeyboardInterrupt`, so that each gives a clean shutdown."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)


def kafka_jars() -> list[Path]:
    """Return the paths of Kafka's jar files, downloading any that are missing with a progress bar."""
    from streams.engine.broker.jars import ensure_jars

    with contextlib.ExitStack() as stack:
        advance, shown = None, 0

        def show(done: int, total: int) -> None:
            nonlocal advance, shown
            if advance is None:
                note(f"Downloading Apache Kafka ({total} jars). This happens once.")
                advance = stack.enter_context(progress("Downloading jars", total))
            advance(done - shown)
            shown = done

        return ensure_jars(show)
