"""`gustline simulate`: write simulated data with known faults."""

from pathlib import Path
from typing import Annotated

import typer

from connectors.contract.errors import UserError
from connectors.contract.times import short_time
from streams.cli.terminal import note, print_table, say

_MAX_ROWS = 50_000_000


def simulate(
    out: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder to write to. It must be new or empty.")
    ] = Path("simulated"),
    turbines: Annotated[int, typer.Option(min=1, metavar="N", help="The number of turbines.")] = 3,
    days: Annotated[
        int, typer.Option(min=1, max=3650, metavar="N", help="The number of days of SCADA or load data.")
    ] = 90,
    step_s: Annotated[
        int, typer.Option(min=1, max=86400, metavar="S", help="The time between SCADA rows, in seconds.")
    ] = 600,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The random seed. The same seed gives the same data.")
    ] = 0,
    healthy: Annotated[bool, typer.Option("--healthy", help="Simulate no faults.")] = False,
    structure_hz: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=100,
            metavar="HZ",
            help="Write tower and blade loads at this sample rate, instead of SCADA data.",
        ),
    ] = None,
    generator_hz: Annotated[
        int | None,
        typer.Option(
            min=1000,
            max=20_000,
            metavar="HZ",
            help="Write generator voltages and currents at this sample rate, instead of SCADA data. "
            "A column named fault labels the faulty sensor.",
        ),
    ] = None,
    rig: Annotated[
        bool,
        typer.Option(
            "--rig",
            help="Write the samples of an actuator rig (a bench model of a pitch drive), instead of SCADA data.",
        ),
    ] = False,
    pty: Annotated[
        bool,
        typer.Option(
            "--pty",
            help="Write no files, but play one rig on a pseudo-terminal. "
            "Its name is printed, for use with `gustline bridge serial`.",
        ),
    ] = False,
    seconds: Annotated[
        int | None,
        typer.Option(
            min=5,
            max=86_400,
            metavar="S",
            help="The length of generator or rig data, in seconds. Default: 20 for a generator, 80 for a rig.",
        ),
    ] = None,
) -> None:
    """Write simulated turbine data with known faults.

    Writes one CSV file for each turbine, with SCADA data unless an option asks for another kind. The file
    truth.json lists the simulated faults and the true operating states.
    """
    import msgspec

    from connectors.files.writer import write_csv
    from connectors.simulators.farm import simulate_farm
    from connectors.simulators.generator import simulate_generators
    from connectors.simulators.rig import RATE_HZ, simulate_rigs
    from connectors.simulators.structure import simulate_structures
    from streams.cli.compile_notice import announce_compiling

    announce_compiling()
    if sum(map(bool, (structure_hz, generator_hz, rig or pty))) > 1:
        raise UserError("Give only one of --structure-hz, --generator-hz and --rig.")
    seconds = seconds or (20 if generator_hz else 80)
    if pty:
        _play_rig(seconds, seed, healthy)
        return
    fast_hz = RATE_HZ if rig else generator_hz
    rows = turbines * days * (86400 * structure_hz if structure_hz else 86400 // step_s)
    rows, length = (turbines * seconds * fast_hz, "--seconds") if fast_hz else (rows, "--days")
    if rows > _MAX_ROWS:
        raise UserError(
            f"That would be {rows} rows, and the limit is {_MAX_ROWS}. Lower {length} or --turbines."
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            raise UserError(f"{out} is not empty. Name a new folder.")
        if structure_hz:
            farm = simulate_structures(
                turbines=turbines, days=days, rate_hz=structure_hz, seed=seed, healthy=healthy
            )
        elif generator_hz:
            farm = simulate_generators(
                turbines=turbines, seconds=seconds, rate_hz=generator_hz, seed=seed, healthy=healthy
            )
        elif rig:
            farm = simulate_rigs(turbines=turbines, seconds=seconds, seed=seed, healthy=healthy)
        else:
            farm = simulate_farm(turbines=turbines, days=days, step_s=step_s, seed=seed, healthy=healthy)
        for name, block in farm.turbines.items():
            write_csv(out / f"{name}.csv", name, block, farm.labels.get(name))
        truth = {"planted": farm.planted, "states": farm.states}
        (out / "truth.json").write_bytes(msgspec.json.encode(truth) + b"\n")
    except OSError as error:
        raise UserError(f"{out}: {error.strerror}. Name a folder that you can write to.") from None
    note(f"Wrote {rows} rows to {out}, in one file for each turbine.")
    if farm.planted:
        planted = [(p.turbine, short_time(p.onset), p.channel, f"{p.size:+g} {p.unit}") for p in farm.planted]
        print_table(("Turbine", "Onset (UTC)", "Channel", "Planted"), planted)


def _play_rig(seconds: int, seed: int, healthy: bool) -> None:
    """Play one simulated rig on a pseudo-terminal, and print the terminal's name."""
    from connectors.simulators.rig import simulate_rigs
    from connectors.simulators.terminal_rig import play

    def announce(port: str) -> None:
        say(port)
        load = "" if healthy else f", with 0.5 Ω added after {seconds * 3 / 4:g} s"
        note(f"A rig runs for {seconds} s{load}. Read it with `gustline bridge serial {port}`.")

    play(simulate_rigs(turbines=1, seconds=seconds, seed=seed, healthy=healthy).turbines["T01"], announce)
