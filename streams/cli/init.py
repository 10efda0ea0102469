import sys

from streams.cli.options import Config, Files
from streams.cli.terminal import note


def init(files: Files, config: Config = None) -> None:
    """Print a commented farm file, guessed from exports."""
    from connectors.exports.draft import draft_farm_file
    from connectors.exports.reader import open_exports
    from connectors.farm import load_farm

    farm = load_farm(config)
    with open_exports(files, farm, note) as exports:
        sys.stdout.buffer.write(draft_farm_file(exports, farm).encode())
