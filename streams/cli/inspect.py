"""`gustline inspect`: show how data files are read."""

from typing import TYPE_CHECKING, Any

from streams.cli.options import Config, Files, Json
from streams.cli.terminal import note, print_json, print_table, say

if TYPE_CHECKING:
    from connectors.files.reader import Exports
    from streams.monitors.registry import Monitors

_TRIAL_ROWS = 3000
_TRIAL_TURBINES = 20


def inspect(files: Files, config: Config = None, as_json: Json = False) -> None:
    """Show how data files are read, and which monitors can run.

    Prints the turbines and the time span, the channel (a signal with a standard name and unit) that each column is
    read as and why, and what each monitor still needs.
    """
    from connectors.contract.times import rfc3339
    from connectors.farm_file.farm import load_farm
    from connectors.files.column_plan import no_channel
    from connectors.files.reader import open_exports
    from streams.cli.compile_notice import announce_compiling
    from streams.monitors.registry import Monitors

    announce_compiling()
    monitors = Monitors(load_farm(config))
    with open_exports(files, monitors.farm, note, inspecting=True) as exports:
        spans = [recording.span for recording in exports.turbines.values()]
        guesses = {name: guess for plan in exports.plans for name, guess in plan.guesses.items()}
        read = {name: guess.column for name, guess in guesses.items() if guess.column}
        found: dict[str, Any] = {
            "rows": exports.rows,
            "turbines": [*exports.turbines],
            "start": rfc3339(min(first for first, _ in spans)),
            "end": rfc3339(max(last for _, last in spans)),
            "step_s": exports.plans[0].step_s or None,
            "channels": {name: read[name].channel if name in read else None for name in guesses},
            "conversions": {
                name: {"scale": c.scale, "offset": c.offset} for name, c in read.items() if c.is_converted
            },
            "also": {name: column.also for name, column in read.items() if column.also},
            "reasons": {name: guess.why for name, guess in guesses.items()},
            "monitors": _unmet_needs(exports, monitors),
        }
    for plan in exports.plans:
        if not plan.channels:
            note(no_channel(plan))
    (print_json if as_json else _print)(found)


def _unmet_needs(exports: "Exports", monitors: "Monitors") -> dict[str, str | None]:
    """Return what each monitor needs but does not get, or None for one that can run on at least one turbine.

    The answer is the monitor's own status after a trial on the first rows of the first turbines.
    """
    from connectors.contract.channels import by_source
    from streams.monitors.performance.settings import PERFORMANCE
    from streams.monitors.power_curve import CURVE_CHANNELS
    from streams.monitors.registry import MONITORS
    from streams.pipeline.turbine_stream import TurbineStream

    needs: dict[str, str | None] = {kind.name: f"needs {kind.source} channels" for kind in reversed(MONITORS)}
    for turbine, recording in [*exports.turbines.items()][:_TRIAL_TURBINES]:
        rows = next(recording.pieces())[:_TRIAL_ROWS]
        for source, channels in by_source(rows.channels).items():
            for breaker in TurbineStream(monitors, source, turbine).monitor_set.listed:
                if needs[breaker.monitor.name]:
                    breaker.take(rows.only(channels))
                    status = breaker.monitor.status()
                    needs[breaker.monitor.name] = status.detail if status.activity == "lacking" else None
    has_curve = any({*CURVE_CHANNELS} <= {*recording.channels} for recording in exports.turbines.values())
    needs[PERFORMANCE] = None if has_curve else f"needs {' and '.join(CURVE_CHANNELS)}"
    return dict(sorted(needs.items()))


def _print(found: dict[str, Any]) -> None:
    step = f", {found['step_s']:g} s apart" if found["step_s"] else ""
    say(f"{found['rows']} rows from {found['start']} to {found['end']}{step}")
    say(f"Turbines: {', '.join(found['turbines'])}")
    say()
    rows = []
    for name, channel in found["channels"].items():
        conversion = found["conversions"].get(name)
        how = (
            f" (× {conversion['scale']:g} {conversion['offset']:+g})".replace(" +0)", ")")
            if conversion
            else ""
        )
        also = f" and {found['also'][name]}" if name in found["also"] else ""
        rows.append((name, (channel or "not read") + also, found["reasons"][name] + how))
    print_table(("Column", "Channel", "Why"), rows)
    say()
    print_table(
        ("Monitor", "Can run"),
        [(name, f"no: {need}" if need else "yes") for name, need in found["monitors"].items()],
    )
