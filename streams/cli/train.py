"""`gustline train`: train the model files of the structure and generator monitors."""

from pathlib import Path
from typing import Annotated

import typer

from connectors.contract.errors import UserError
from streams.cli.options import Config, Files
from streams.cli.output_files import save
from streams.cli.terminal import note

train = typer.Typer(help="Train a model for the structure or generator monitor.", no_args_is_help=True)


@train.command()
def structure(
    files: Files,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="FILE", help="The model file to write. It must not exist yet."),
    ] = Path("structure.model"),
    config: Config = None,
) -> None:
    """Train the structure monitor on one healthy turbine's loads.

    The files need *_moment_knm or *_accel_ms2 channels at 1 Hz or faster, ideally for three days. To use the
    result, name it as `model` under [monitors.structure] in the farm file.
    """
    from connectors.farm_file.farm import load_farm
    from connectors.farm_file.settings import convert
    from connectors.files.reader import read_exports
    from streams.cli.compile_notice import announce_compiling
    from streams.monitors.structure import training
    from streams.monitors.structure.minutes import minutes_of
    from streams.monitors.structure.model_file import MODEL_FILE
    from streams.monitors.structure.settings import StructureSettings

    if out.exists():
        raise UserError(f"{out} exists. Remove it, or choose another --out.")
    farm = load_farm(config)
    settings = convert(
        farm.monitors.get("structure", {}), StructureSettings, str(farm.path), "monitors.structure"
    )
    announce_compiling()
    turbines = read_exports(files, farm, note)
    if len(turbines) != 1:
        raise UserError(
            f"The files hold {len(turbines)} turbines. "
            "Give the files of one turbine, with the same name in a turbine column."
        )
    ((name, block),) = turbines.items()
    for channel in training.constant_channels(block):
        note(
            f"Warning: {channel} never changes in these files, so its sensor may be dead. "
            'Map its column to "ignore" under [columns], or train on other files.'
        )
    minutes = minutes_of(block)
    model = training.train(minutes, settings.cut_ms, farm.ratings(name).rated_power_kw)
    if not model:
        raise UserError(
            f"The files hold {len(minutes)} minutes of *_moment_knm or *_accel_ms2 channels at 1 Hz or faster. "
            f"Give at least {training.MIN_MINUTES} minutes, and three days if you can."
        )
    if not model.regimes.has_both:
        raise UserError(
            f"The wind is nearly always on one side of {settings.cut_ms:g} m/s. "
            "Give at least an hour of data below that speed and an hour above it."
        )
    training.learn_normals(model, minutes, block)
    save(out, MODEL_FILE.content(model))
    note(f"Wrote {out}, from {len(minutes)} minutes of {', '.join(model.scaling.channels)}.")
    if not model.coverage:
        note("The files hold under ten hours of operation, so the model finds no gauge or anemometer faults.")


@train.command()
def generator(
    files: Files,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="FILE", help="The model file to write. It must not exist yet."),
    ] = Path("generator.model"),
    add: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL",
            help="Extend this model file, or the built-in model with `--add built-in`. "
            "The files that it was trained on are not needed.",
        ),
    ] = None,
    config: Config = None,
) -> None:
    """Train the generator monitor's sensor fault classifier.

    Each file needs a column named `fault`, which is empty while all sensors are healthy. Otherwise it holds the
    faulty channel, a name for the fault, or both, as in `stator_a_amps:clipped`. To use the result, name it as
    `model` under [monitors.generator] in the farm file.
    """
    from connectors.farm_file.farm import load_farm
    from streams.cli.compile_notice import announce_compiling
    from streams.cli.training_files import read_batch
    from streams.monitors.generator import training
    from streams.monitors.generator.model import MODEL_FILE, default_model

    if out.exists():
        raise UserError(f"{out} exists. Remove it, or choose another --out.")
    if add is None:
        before = training.untrained_model()
    elif add == Path("built-in") and not add.exists():
        before = default_model()
    else:
        try:
            before = MODEL_FILE.read(add.read_bytes(), str(add))
        except OSError as error:
            raise UserError(
                f"{add}: {error.strerror}. Give --add a file from `gustline train generator`, or built-in."
            ) from None
    announce_compiling()
    batch = read_batch(files, load_farm(config), note)
    try:
        model = training.teach(before, batch)
    except ValueError as error:
        raise UserError(f"Cannot train on these files: {error}. Check their column named fault.") from None
    save(out, MODEL_FILE.content(model))
    new = [str(fault_class) for fault_class in model.classes if fault_class not in before.classes]
    note(f"Wrote {out}, with {len(model.classes) + 1} classes. New: {', '.join(new) or 'none'}.")
    for warning in training.confusions(model, batch):
        note(warning)
    if add is None:
        note(
            "This model knows only these faults, and calls others unknown. To keep the others, use --add built-in."
        )
