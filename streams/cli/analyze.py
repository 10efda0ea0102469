"""`gustline analyze`: replay files through the live monitors."""

from pathlib import Path
from typing import Annotated

import typer

from connectors.contract.events import Interval, encode
from streams.cli.logs import start_logging
from streams.cli.options import Config, Files, Json, Report
from streams.cli.output_files import check_outputs, save
from streams.cli.terminal import note, print_events, print_json, progress, say


def analyze(
    files: Files,
    config: Config = None,
    as_json: Json = False,
    states: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT",
            help="Write the turbines' operating states (control mode, wind regime) to this file, as JSON lines.",
        ),
    ] = None,
    report: Report = None,
    daily: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT",
            help="Write each turbine's daily summaries to this file, as CSV, or as Parquet if it ends in .parquet.",
        ),
    ] = None,
) -> None:
    """Run the live monitors on data files, without Kafka.

    Replays the rows in time order, and prints the events that a worker would have published. An event says that a
    finding (a detected change) was raised, revised or closed. To search each file as a whole, use `gustline
    history`.
    """
    from connectors.contract.daily import decode_summary
    from connectors.contract.even_blocks import count_rows
    from connectors.farm_file.farm import load_farm
    from connectors.files.daily_table import daily_table
    from streams.cli.input_files import open_files
    from streams.monitors.registry import Monitors
    from streams.pipeline.replay import replay

    start_logging()
    check_outputs({"--states": states, "--report": report, "--daily": daily}, [*files, config])
    monitors = Monitors(load_farm(config))
    with (
        open_files(files, monitors.farm) as turbines,
        progress("Analyzing rows", count_rows(turbines)) as advance,
    ):
        result = replay(monitors, turbines, advance, with_states=bool(states or report))
    for line in result.remarks():
        note(line)
    if states:
        save(states, b"".join(encode(out) + b"\n" for out in result.outputs if isinstance(out, Interval)))
    if daily:
        summaries = (decode_summary(message) for _, _, message in result.summaries)
        save(daily, daily_table(summaries, as_parquet=daily.suffix.lower() == ".parquet"))
    if report:
        from streams.web.reports import replay_report

        save(report, replay_report(monitors.farm.name, files, result).encode())
    events = result.events()
    if as_json:
        for event in events:
            print_json(event)
    elif events:
        print_events(events)
    else:
        say("No findings.")
