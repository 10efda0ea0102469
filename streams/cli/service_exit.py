"""Exits a long-running command without waiting for its libraries to shut down."""

import os
import sys
from collections.abc import Callable
from typing import NoReturn

from connectors.contract.errors import UserError
from streams.cli.terminal import note


def run_and_exit(service: Callable[[], int]) -> NoReturn:
    """Run `service`, then end the process at once with the status that it returns.

    The status is 2 after a `UserError` and 1 after any other exception. A normal exit could hang, because Faust's
    threads never end and a client's task can swallow its cancellation. So `service` must finish its own work before
    it returns.
    """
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
