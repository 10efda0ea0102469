import sys

from streams.cli.options import Config, Files
from streams.cli.terminal import note


def init(files: Files, config: Config = None) -> None:
    """Print a commented farm file, guessed from exports."""
    from connectors.farm_file.farm import load_farm
    from connectors.files.farm_file_draft import draft_farm_file
    from connectors.files.reader import open_exports

    farm = load_farm(config)
    with open_exports(files, farm, note) as exports:
        sys.stdout.buffer.write(draft_farm_file(exports, farm).encode())
