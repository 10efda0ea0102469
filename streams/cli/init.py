"""`gustline init`: draft a farm file."""

import sys

from streams.cli.options import Config, Files
from streams.cli.terminal import note


def init(files: Files, config: Config = None) -> None:
    """Print a draft farm file for your data files.

    The farm file is Gustline's TOML configuration. The draft maps each column to a channel (a signal with a
    standard name and unit), and explains its guesses in comments. Save it with `gustline init export.csv >
    farm.toml`, and check it before use.
    """
    from connectors.farm_file.farm import load_farm
    from connectors.files.farm_file_draft import draft_farm_file
    from connectors.files.reader import open_exports

    farm = load_farm(config)
    with open_exports(files, farm, note) as exports:
        sys.stdout.buffer.write(draft_farm_file(exports, farm).encode())
