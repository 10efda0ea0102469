"""`gustline evaluate`: score the live monitors against a maintenance log."""

from pathlib import Path
from typing import Annotated

import typer

from connectors.contract.errors import UserError
from streams.cli.logs import start_logging
from streams.cli.options import Config, Files, Report
from streams.cli.output_files import check_outputs, save
from streams.cli.terminal import note, print_json, print_table, progress, say

# Ten years, which is longer than any useful window.
_MAX_WINDOW_DAYS = 3650


def evaluate(
    files: Files,
    logbook: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The maintenance log: a table with a turbine and a time, and optionally a component and a text.",
        ),
    ],
    window_days: Annotated[
        float,
        typer.Option(
            metavar="DAYS", help="How long before an entry a warning that has closed may have been raised."
        ),
    ] = 60,
    config: Config = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")] = False,
    report: Report = None,
) -> None:
    """Score the live monitors against a maintenance log.

    Replays the data as `gustline analyze` does. Prints the entries that had a warning before them and the lead time,
    the warnings that match no entry, the warnings per turbine-year, and what chance would score with the log shifted
    in time.
    """
    from connectors.contract.even_blocks import count_rows
    from connectors.farm_file.farm import load_farm
    from connectors.files.logbook import read_logbook
    from streams.cli.input_files import open_files
    from streams.evaluation.evaluator import Extent, days_with_data, evaluation_of, with_turbines
    from streams.evaluation.wording import listings, summary
    from streams.monitors.registry import Monitors
    from streams.pipeline.replay import replay

    start_logging()
    if not 0 <= window_days <= _MAX_WINDOW_DAYS:
        raise UserError(f"--window-days cannot be {window_days:g}. Give 0 to {_MAX_WINDOW_DAYS} days.")
    if str(logbook) == "-" and logbook in files:
        raise UserError("Standard input cannot be both the data and the logbook. Give one of them as a file.")
    check_outputs({"--report": report}, [*files, logbook, config])
    monitors = Monitors(load_farm(config))
    farm = monitors.farm
    # The notes wait until the log has been accepted, so that a refusal is not buried among them.
    notes: list[str] = []
    entries = read_logbook(logbook, farm, notes.append)
    with open_files(files, farm, logbook) as turbines:
        entries = with_turbines(entries, turbines, str(logbook))
        for line in notes:
            note(line)
        extents = {
            name: Extent(data.span, days_with_data(data.pieces(), farm.ratings(name).exclude), data.channels)
            for name, data in turbines.items()
        }
        with progress("Analyzing rows", count_rows(turbines)) as advance:
            replayed = replay(monitors, turbines, advance, with_states=False)
    for line in replayed.remarks():
        note(line)
    result = evaluation_of(replayed.events(), entries, extents, window_days)
    if report:
        from streams.web.evaluation_report import evaluation_report

        data_files = [path for path in files if path.resolve() != logbook.resolve()]
        save(report, evaluation_report(farm.name, data_files, logbook, result, replayed.remarks()).encode())
    if as_json:
        print_json(result)
        return
    for title, headings, rows in listings(result):
        say(title)
        print_table(headings, rows)
        say()
    for line in summary(result):
        say(line)
