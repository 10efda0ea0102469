"""Starts and stops a worker process, from its preflight checks to its exit status."""

import asyncio
import contextlib
import gc
import logging
import signal
import time

import uvloop

from connectors.contract.errors import UserError
from connectors.kafka.cluster import Cluster
from streams.engine.day_closer import close_days
from streams.engine.endpoints import serve
from streams.engine.moved_turbines import hide_moved_turbines
from streams.engine.preflight import prepare_topics
from streams.engine.watchdog import Watchdog
from streams.engine.worker import Worker
from streams.monitors.registry import Monitors
from streams.pipeline.precompile import precompile

_log = logging.getLogger(__name__)

_LAST_CHECKPOINT_TIMEOUT_S = 6.0
_LEAVE_TIMEOUT_S = 2.0


def run_worker(cluster: Cluster, monitors: Monitors, host: str, port: int) -> int:
    """Run a worker until a signal or a failure, and return the exit status: 0 after a signal, 1 after an error.

    `host` and `port` are those of /healthz and /metrics. A `UserError` is raised to the caller. The caller must end
    the process, because Faust's threads may still be running.
    """
    loop = uvloop.new_event_loop()
    asyncio.set_event_loop(loop)
    main = loop.create_task(_run(cluster, monitors, host, port))
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, lambda: main.cancelling() or main.cancel())
    try:
        return loop.run_until_complete(main)
    except asyncio.CancelledError:
        return 0


async def _run(cluster: Cluster, monitors: Monitors, host: str, port: int) -> int:
    stall_s = monitors.farm.worker.stall_s
    limits = await prepare_topics(cluster, monitors.sources)
    worker = Worker(cluster, monitors, limits)
    await serve(worker, host, port, stall_s)
    await asyncio.to_thread(precompile, monitors)
    gc.freeze()  # Otherwise each full garbage collection would traverse all imported modules.
    await worker.membership.check_before_joining()
    worker.fetcher.last_progress = time.monotonic()
    Watchdog(worker, stall_s).start()
    coroutines = [
        _run_faust(worker),
        worker.checkpointer.keep_schedule(),
        worker.log_producer_problems(),
        worker.stand_by(),
        worker.membership.keep_checking(lambda: worker.app.rebalancing_count),
        close_days(cluster, worker.fetcher, worker.outbox),
        hide_moved_turbines(cluster, worker.fetcher),
    ]
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    for task in tasks:
        task.add_done_callback(lambda ended: worker.fail(_cause_of(ended)))
    try:
        error = await asyncio.shield(worker.failure)
    except asyncio.CancelledError:
        await _stop(worker)
        return 0
    await _leave(worker)
    if isinstance(error, UserError):
        raise error
    _log.critical("Exiting after an error: a restart resumes from the last checkpoint", exc_info=error)
    return 1


def _cause_of(task: asyncio.Task[None]) -> BaseException:
    return (None if task.cancelled() else task.exception()) or RuntimeError(
        "a background task of the worker ended"
    )


async def _run_faust(worker: Worker) -> None:
    """Start Faust, and raise its error if it fails to start or crashes."""
    starting = asyncio.create_task(worker.app.start())
    while not worker.app.crashed:
        await asyncio.sleep(0.2)
        if starting.done():
            starting.result()
    raise worker.app.crash_reason or RuntimeError("Faust crashed")


async def _stop(worker: Worker) -> None:
    """Shut down in order: stop processing, take a last checkpoint, and leave the group."""
    worker.is_stopping = True
    try:
        await asyncio.wait_for(worker.checkpointer.take(), _LAST_CHECKPOINT_TIMEOUT_S)
    except TimeoutError:
        _log.warning("Kafka took no last checkpoint in time: a restart resumes from the one before")
    await _leave(worker)
    _log.info("Stopped")


async def _leave(worker: Worker) -> None:
    """Leave the consumer group, so that the other workers need not wait for the session timeout."""
    worker.is_stopping = True
    for name in ("faust", "mode", "aiokafka", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with contextlib.suppress(Exception):
        await asyncio.wait_for(worker.app.with_client(lambda client: client.stop()), _LEAVE_TIMEOUT_S)
