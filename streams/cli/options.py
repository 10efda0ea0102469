"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_BROKER = "127.0.0.1:9092"

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="The data to read: CSV, Excel, Parquet, COMTRADE, TDMS or OpenFAST files, archives or folders. "
        "Give - for standard input.",
    ),
]
Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        envvar="GUSTLINE_CONFIG",
        metavar="FILE",
        help="The farm file, which is Gustline's TOML configuration. `gustline init` drafts one.",
    ),
]
Broker = Annotated[
    str,
    typer.Option(
        "--broker",
        envvar="GUSTLINE_BROKER",
        metavar="HOST:PORT",
        help="The Kafka bootstrap server. Separate several with commas.",
    ),
]
TurbineName = Annotated[
    str, typer.Argument(metavar="TURBINE", help="The turbine's name, as listed by `gustline status`.")
]
Note = Annotated[
    str | None,
    typer.Option(
        "--note", metavar="TEXT", help="A note to keep in the history of each finding that this closes."
    ),
]
Host = Annotated[
    str,
    typer.Option(
        "--host",
        metavar="ADDRESS",
        help="The address on which to serve HTTP. Give 0.0.0.0 for all interfaces.",
    ),
]
Report = Annotated[
    Path | None,
    typer.Option(
        "--report", metavar="OUT.html", help="Write a self-contained HTML report with charts to this file."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text, one object per line.")]
