from pathlib import Path
from typing import Annotated

import typer

from connectors.contract.errors import UserError
from streams.cli.options import Config, Files
from streams.cli.output_files import save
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
    from connectors.farm_file.farm import load_farm
    from connectors.farm_file.settings import convert
    from connectors.files.reader import read_exports
    from streams.cli.compile_notice import announce_compiling
    from streams.monitors.structure import training
    from streams.monitors.structure.minutes import minutes_of
    from streams.monitors.structure.model import MODEL_FILE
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
            f"The files hold {len(turbines)} turbines. Give those of one, with one name in a turbine column."
        )
    minutes = minutes_of(next(iter(turbines.values())))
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
    save(out, MODEL_FILE.content(model))
    note(f"Wrote {out}, from {len(minutes)} minutes of {', '.join(model.scaling.channels)}.")
    if not model.response:
        note("With under ten hours of running, it gives regimes but no findings.")


@train.command()
def generator(
    files: Files,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The new file.")] = Path(
        "generator.model"
    ),
    add: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Learn on top of this model, without its data.")
    ] = None,
    config: Config = None,
) -> None:
    """Fit the generator monitor's classifier to files whose column `fault` names the faulty channel."""
    import numpy as np

    from connectors.contract.channels import LABEL
    from connectors.farm_file.farm import load_farm
    from connectors.files.reader import read_exports
    from detectors.ensemble import Ensemble, learn
    from streams.cli.compile_notice import announce_compiling
    from streams.monitors.generator import training
    from streams.monitors.generator.model import CLASSES, MODEL_FILE

    if out.exists():
        raise UserError(f"{out} exists. Remove it, or choose another --out.")
    try:
        before = MODEL_FILE.read(add.read_bytes(), str(add)) if add else Ensemble()
    except OSError as error:
        raise UserError(f"{add}: {error.strerror}. Give --add a file from `train generator`.") from None
    announce_compiling()
    farm = load_farm(config)
    # Each file is a run of its own, even where two have the same turbine and stamps.
    runs = (run for file in files for run in read_exports([file], farm, note, CLASSES).values())
    table, labels = training.batch_of(
        training.labelled_patterns(run, run.only((LABEL,)).values[:, 0].astype(np.int64)) for run in runs
    )
    if len(found := [CLASSES[label] for label in np.unique(labels)]) < 2 or found[0] != CLASSES[0]:
        raise UserError(
            f"The files show {', '.join(found) or 'no class'}. Give half a second or more of the healthy machine "
            "and of each fault, under load and at 1 kHz or faster."
        )
    try:
        model = learn(before, table, labels)
    except ValueError as error:
        raise UserError(f"These files cannot be learned: {error}. Check the column fault.") from None
    save(out, MODEL_FILE.content(model))
    new = [CLASSES[label] for label in model.classes if label not in before.classes]
    note(f"Wrote {out}, with {len(model.classes)} classes. New: {', '.join(new) or 'none'}.")
