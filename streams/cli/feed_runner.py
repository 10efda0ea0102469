"""What `feed` does and says, with and without --backfill."""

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
from connectors.kafka.groups import wait_until_read
from connectors.kafka.producer import feed
from connectors.kafka.reader import latest_events
from connectors.kafka.sent_rows import positions
from streams.cli.terminal import note, progress
from streams.monitors.findings import ACCEPTED, is_open

_log = logging.getLogger(__name__)

_MAX_NAMED = 10
_CLOCK_TOLERANCE = 15 * MINUTE


async def feed_rows(
    cluster: Cluster, farm: Farm, turbines: Mapping[str, Recording], speed: float | None
) -> None:
    """Rows that will be skipped are sent all the same: another consumer group may not have them yet."""
    # Kafka's absence is an error here, whereas a topic that may not be read only gives a warning below.
    async with cluster.admin():
        warnings = await _skip_warnings(cluster, farm, turbines)
    for warning in warnings:
        note(warning)
    with progress("Feeding rows", total := count_rows(turbines)) as advance:
        await feed(cluster, farm, turbines, speed, advance)
    skipped = ", but some will be skipped" if warnings else ""
    note(f"Kafka at {cluster.address} has acknowledged all {total} rows{skipped}.")


async def _skip_warnings(cluster: Cluster, farm: Farm, turbines: Mapping[str, Recording]) -> list[str]:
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
    if len(warnings) > _MAX_NAMED:
        warnings[_MAX_NAMED:] = [f"The same goes for {len(warnings) - _MAX_NAMED} more."]
    remedy = "Unless they were sent before, load them with `gustline feed --backfill`."
    return [*warnings, remedy] if warnings else []


async def feed_history(cluster: Cluster, farm: Farm, turbines: Mapping[str, Recording]) -> None:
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
    note(f"Kafka at {cluster.address} has the history. Waiting for the workers; Ctrl-C leaves them to it.")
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
    """Each turbine's latest, with whether an operator accepted it. Checkpoint format 1 kept no record of these."""
    closed: dict[str, dict[str, bool]] = defaultdict(dict)
    for name, event in (await latest_events(cluster, note)).items():
        finding, own = event.data, closed[event.data.turbine]
        if not is_open(finding.status):
            own[name] = finding.summary == ACCEPTED.format(kind=finding.kind, channel=finding.channel)
            if len(own) > MAX_CLOSED:
                del own[next(iter(own))]
    return closed
