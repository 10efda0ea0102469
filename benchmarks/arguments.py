"""The command line of the benchmarks whose only argument is the folder of public data sets."""

import argparse
from pathlib import Path


def data_folder(description: str | None, is_optional: bool = False) -> Path | None:
    """Return the folder that the command line names, or None if it is optional and left out."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "data", type=Path, nargs="?" if is_optional else None, help="the folder of public data sets"
    )
    return parser.parse_args().data
