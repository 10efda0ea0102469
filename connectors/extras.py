"""The error for an optional dependency that is not installed."""

import contextlib
import shlex
import sys
from collections.abc import Iterator

from connectors.contract.errors import UserError


@contextlib.contextmanager
def requires_extra(extra: str, user: str) -> Iterator[None]:
    """Turn a failed import into an error with the command that installs `extra`. `user` is what needs it."""
    try:
        yield
    except ModuleNotFoundError as error:
        from importlib.metadata import requires

        lines = (line for line in requires("gustline") or () if line.endswith(f'"{extra}"'))
        command = shlex.join(
            [sys.executable, "-m", "pip", "install", *(line.partition(";")[0] for line in lines)]
        )
        raise UserError(f"{user} needs {error.name}, of the extra {extra}. Run `{command}`.") from None
