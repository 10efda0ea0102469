"""`gustline history`: search whole files for changes with the offline methods."""

from streams.cli.options import Config, Files, Json, Report
from streams.cli.output_files import check_outputs, save
from streams.cli.terminal import print_json, print_table, progress, say


def history(files: Files, config: Config = None, as_json: Json = False, report: Report = None) -> None:
    """Search whole data files for past changes, offline.

    Each monitor's offline method looks at all of a turbine's data at once, so it can use the rows after a change as
    well as those before it. Kafka is not needed. To see what a worker would have reported as the data arrived, use
    `gustline analyze`.
    """
    from connectors.farm_file.farm import load_farm
    from streams.cli.input_files import open_files
    from streams.monitors.registry import Monitors
    from streams.pipeline.offline import search_offline

    check_outputs({"--report": report}, [*files, config])
    monitors = Monitors(load_farm(config))
    with (
        open_files(files, monitors.farm) as turbines,
        progress("Searching turbines", len(turbines)) as advance,
    ):
        results = search_offline(monitors, turbines, advance)
    if report:
        from streams.web.reports import offline_report

        save(report, offline_report(monitors.farm.name, files, [*turbines], results).encode())
    if as_json:
        for turbine, monitor, found in results:
            print_json({"monitor": monitor, "turbine": turbine} | found.fields | {"summary": found.summary})
    elif results:
        results.sort(key=lambda result: "onset" not in result.found.fields)
        rows = [(turbine, monitor, found.summary) for turbine, monitor, found in results]
        print_table(("Turbine", "Monitor", "Offline result"), rows)
    else:
        say("No method can run on these channels. `gustline inspect` shows what each monitor needs.")
