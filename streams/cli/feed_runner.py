"""The implementation of `gustline feed`, with and without --backfill."""

import functools
import logging
import time
from collections import defaultdict
from collections.abc import Mapping

from connectors.contract.channels import by_source
from connectors.contract.commands import MAX_CLOSED
from connectors.contract.errors import UserError
from connectors.contract.even_blocks import count_rows
from connectors.contract.times import MINUTE, SECOND, rfc3339
from connectors.farm_file.farm import Farm
from connectors.files.spool import Recording
from connectors.kafka.backfill import send_backfill
from connectors.kafka.cluster import Cluster
from connectors.kafka.commands import refusals
from connectors.kafka.farm_status import read_statuses
from connectors.kafka.groups import wait_until_read
from connectors.kafka.producer import feed
from connectors.kafka.reader import latest_events
from connectors.kafka.sent_rows import positions
from streams.cli.terminal import note, progress
from streams.monitors.findings import ACCEPTED, is_open

_log = logging.getLogger(__name__)

_MAX_WARNINGS = 10
_CLOCK_TOLERANCE = 15 * MINUTE
"""How far history may reach beyond this machine's clock, in microseconds."""


async def names_in_use(cluster: Cluster) -> set[str]:
    """Return the names of the turbines and channels that the workers have, which an earlier release may have guessed.

    If Kafka cannot be reached, that is reported when the rows are sent.
    """
    try:
        statuses = await read_statuses(cluster)
    except UserError as error:
        _log.debug("Cannot read the names in use. %s", error)
        return set()
    return {name for status in statuses for name in (status.turbine, *status.channels)}


async def feed_rows(
    cluster: Cluster, farm: Farm, turbines: Mapping[str, Recording], speed: float | None
) -> None:
    """Send the rows as live data, after warning about any that the workers will skip as too old.

    Those rows are still sent, because another consumer group may not have them yet. `speed` is a multiple of real
    time, or None for as fast as possible.
    """
    # Connect first, so that an unreachable Kafka is an error. A topic that may not be read only gives a warning.
    async with cluster.admin():
        warnings = await _skip_warnings(cluster, farm, turbines)
    for warning in warnings:
        note(warning)
    with progress("Feeding rows", total := count_rows(turbines)) as advance:
        await feed(cluster, farm, turbines, speed, advance)
    skipped = ", but some will be skipped" if warnings else ""
    note(f"Kafka at {cluster.address} has acknowledged all {total} rows{skipped}.")


async def _skip_warnings(cluster: Cluster, farm: Farm, turbines: Mapping[str, Recording]) -> list[str]:
    """Return a warning for each turbine and topic that already has rows as new as some of those to be sent."""
    sources = by_source({name for rows in turbines.values() for name in rows.channels})
    try:
        known = await positions(cluster, farm, sources)
    except UserError as error:
        _log.warning("Cannot check whether the turbines have newer rows already. %s", error)
        return []
    warnings = []
    for (turbine, source), (_, newest) in sorted(known.items()):
        rows = turbines.get(turbine)
        if rows and source in by_source(rows.channels) and rows.span[0] <= newest:
            count = sum(int((piece.times <= newest).sum()) for piece in rows.pieces())
            warnings.append(
                f"Turbine {turbine!r} has reached {rfc3339(newest)} on {source}, so {count} rows will be skipped."
            )
    if len(warnings) > _MAX_WARNINGS:
        warnings[_MAX_WARNINGS:] = [f"There are {len(warnings) - _MAX_WARNINGS} more warnings like these."]
    remedy = "Unless they were sent before, load them with `gustline feed --backfill`."
    return [*warnings, remedy] if warnings else []


async def feed_history(cluster: Cluster, farm: Farm, turbines: Mapping[str, Recording]) -> None:
    """Send the rows as a backfill, and wait for any running workers to load it. Raise if they refuse it."""
    for turbine, rows in turbines.items():
        if rows.span[1] > time.time() * SECOND + _CLOCK_TOLERANCE:
            raise UserError(
                f"The history of {turbine!r} reaches {rfc3339(rows.span[1])}, in the future, so live rows would be "
                "skipped until then. Check the files' dates, and timezone in the farm file."
            )
    closed = await _closed_findings(cluster)
    sent = await send_backfill(
        cluster, farm, turbines, closed, functools.partial(progress, "Sending history")
    )
    note(
        f"Kafka at {cluster.address} has the history. Waiting for the workers to load it. "
        "They carry on if you press Ctrl-C."
    )
    if not await wait_until_read(cluster, sent.ends):
        note(
            "No worker is running. The history is loaded once one starts, and `gustline status` shows the result."
        )
        return
    refused = await refusals(cluster, sent.starts, sent.run.encode())
    for turbine, reason in refused.items():
        note(f"Turbine {turbine!r} was left as it was: {reason}.")
    if refused:
        raise UserError(f"The history was refused for {len(refused)} of {len(turbines)} turbines.")
    first, last = min(r.span[0] for r in turbines.values()), max(r.span[1] for r in turbines.values())
    note(
        f"The history is loaded: {count_rows(turbines)} rows, from {rfc3339(first)} to {rfc3339(last)}. "
        "`gustline status` shows the monitors and their findings."
    )


async def _closed_findings(cluster: Cluster) -> dict[str, dict[str, bool]]:
    """Return the IDs of each turbine's latest closed findings, each with whether an operator accepted it.

    They are read from the events topic, because checkpoint format 1 kept no record of them.
    """
    closed: dict[str, dict[str, bool]] = defaultdict(dict)
    for name, event in (await latest_events(cluster, note)).items():
        finding, own = event.data, closed[event.data.turbine]
        if not is_open(finding.status):
            own[name] = finding.summary == ACCEPTED.format(kind=finding.kind, channel=finding.channel)
            if len(own) > MAX_CLOSED:
                del own[next(iter(own))]
    return closed
