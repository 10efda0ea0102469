from streams.cli.options import Config, Files, Json
from streams.cli.terminal import print_json, print_table, progress, say


def history(files: Files, config: Config = None, as_json: Json = False) -> None:
    """Run the published offline methods over whole files, in hindsight."""
    from connectors.farm import load_farm
    from streams.cli.loading import open_files
    from streams.monitors.registry import Monitors
    from streams.stream.hindsight import hindsight

    monitors = Monitors(load_farm(config))
    with (
        open_files(files, monitors.farm) as turbines,
        progress("Searching turbines", len(turbines)) as advance,
    ):
        results = hindsight(monitors, turbines, advance)
    if as_json:
        for result in results:
            print_json(result)
    elif results:
        results.sort(key=lambda result: "onset" not in result)
        print_table(
            ("Turbine", "Monitor", "In hindsight"),
            [(r["turbine"], r["monitor"], r["summary"]) for r in results],
        )
    else:
        say("No method can run on these channels. `gustline analyze` says what each lacks.")
