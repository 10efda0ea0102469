"""Checks and writes a command's output files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from connectors.contract.errors import UserError


def check_outputs(outputs: Mapping[str, Path | None], inputs: Sequence[Path | None]) -> None:
    """Raise `UserError` if an output path is unusable, or would overwrite an input or another output.

    `outputs` maps each option's name to its path. Call this before the work starts, since the work may be long.
    """
    taken = {path.resolve() for path in inputs if path}
    for option, path in outputs.items():
        if path:
            if path.resolve() in taken:
                raise UserError(f"{option} would overwrite {path}. Choose another file.")
            if path.is_dir() or not path.parent.is_dir():
                raise UserError(f"{option} cannot be {path}. Name a file in a folder that exists.")
            taken.add(path.resolve())


def save(path: Path, content: bytes) -> None:
    """Write a file, and raise `UserError` if that fails."""
    try:
        path.write_bytes(content)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Choose another file.") from None
