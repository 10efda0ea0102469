"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_BROKER = "127.0.0.1:9092"

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="CSV, Excel or Parquet files, archives, folders, or - for standard input."
    ),
]
Config = Annotated[
    Path | None, typer.Option("--config", envvar="GUSTLINE_CONFIG", metavar="FILE", help="The farm file.")
]
Broker = Annotated[
    str,
    typer.Option(
        "--broker", envvar="GUSTLINE_BROKER", metavar="HOST:PORT", help="Kafka; several with commas."
    ),
]
TurbineName = Annotated[str, typer.Argument(metavar="TURBINE", help="As `gustline status` lists it.")]
Host = Annotated[str, typer.Option("--host", metavar="ADDRESS", help="The address to listen on.")]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="OUT.html", help="Write a self-contained report here.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
