"""Ends a service once its own work is safe."""

import os
import sys
from collections.abc import Callable
from typing import NoReturn

from connectors.contract.errors import UserError
from streams.cli.terminal import note


def run_and_exit(service: Callable[[], int]) -> NoReturn:
    """Without waiting for libraries: Faust's threads never end, and a client's task can swallow its cancellation."""
    try:
        status = service()
    except UserError as error:
        note(str(error))
        status = 2
    except Exception:
        sys.excepthook(*sys.exc_info())
        status = 1
    sys.stderr.flush()
    os._exit(status)
