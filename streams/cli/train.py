from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import UserError
from streams.cli.options import Config, Files
from streams.cli.terminal import note

train = typer.Typer(help="Fit a model file from files.", no_args_is_help=True)


@train.command()
def structure(
    files: Files,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The new file.")] = Path(
        "structure.model"
    ),
    config: Config = None,
) -> None:
    """Fit the structure monitor's model to the loads of one healthy turbine."""
    import dataclasses

    from connectors.farm import load_farm
    from connectors.settings import convert
    from streams.cli.loading import read_files
    from streams.monitors.registry import Monitors
    from streams.monitors.structure import training
    from streams.monitors.structure.minutes import minutes_of
    from streams.monitors.structure.model import model_file
    from streams.monitors.structure.settings import StructureSettings

    if out.exists():
        raise UserError(f"{out} exists. Remove it, or choose another --out.")
    farm = load_farm(config)
    settings = convert(
        farm.monitors.get("structure", {}), StructureSettings, str(farm.path), "monitors.structure"
    )
    # The farm file may already name the model that is about to be made.
    turbines = read_files(files, Monitors(dataclasses.replace(farm, monitors={})))
    if len(turbines) != 1:
        raise UserError(
            f"The files hold {len(turbines)} turbines. Give those of one, with one name in a turbine column."
        )
    minutes = minutes_of(next(iter(turbines.values())).without_repeats())
    model = training.train(minutes, settings.cut_ms)
    if not model:
        raise UserError(
            f"The files hold {len(minutes)} minutes of *_moment_knm or *_accel_ms2 channels at 1 Hz or faster. "
            f"Give {training.LEAST_MINUTES} at least, and three days if you can."
        )
    if not model.regimes:
        raise UserError(
            f"The wind is nearly always on one side of {settings.cut_ms:g} m/s. Give an hour or more of each."
        )
    try:
        out.write_bytes(model_file(model))
    except OSError as error:
        raise UserError(f"{out}: {error.strerror}. Choose another --out.") from None
    note(f"Wrote {out}, from {len(minutes)} minutes of {', '.join(model.scaling.channels)}.")
    if not model.response:
        note("With under ten hours of running, it gives regimes but no findings.")
