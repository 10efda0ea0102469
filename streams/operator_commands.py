"""Accepts findings, and resets and removes turbines, for both the command line and the live page.

Each function sends a command to the input partitions that hold the turbine, and waits for a worker to read it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from aiokafka import TopicPartition

from connectors.contract.commands import Acceptance, Command, Removal, Reset, ResetScope
from connectors.contract.daily import DAILY
from connectors.contract.errors import UserError, quoted, suggestion
from connectors.contract.events import Event, MonitorStatus
from connectors.contract.notes import with_note
from connectors.contract.times import from_rfc3339
from connectors.kafka.cluster import Cluster
from connectors.kafka.commands import (
    delete_stranded_statuses,
    key_partition,
    partitions_of_statuses,
    publish_events,
    send_commands,
)
from connectors.kafka.reader import latest_events
from streams.monitors.findings import ACCEPTED, CLOSED_BECAUSE, closing_event, is_open
from streams.monitors.performance.settings import PERFORMANCE
from streams.monitors.registry import MONITORS


class Turbine(NamedTuple):
    """What has been published about a turbine: its monitors' statuses, and the last event of each open finding."""

    name: str
    statuses: list[MonitorStatus]
    open_findings: list[Event]


class Result(NamedTuple):
    """Whether a worker has read the command yet, and the events that have closed findings."""

    is_done: bool
    closed: list[Event]


async def accept(cluster: Cluster, turbine: Turbine, last: Event, note: str = "") -> Result:
    """Settle as the new normal the open finding whose last event is `last`."""
    statuses = [status for status in turbine.statuses if status.monitor == last.data.monitor]
    partitions = _command_partitions(statuses, turbine) or await _expected_partitions(cluster, [last])
    command = Acceptance(turbine.name, last.data.finding)
    return await _send_and_close(cluster, [command], partitions, [last], lambda _: ACCEPTED, note)


async def reset(cluster: Cluster, turbine: Turbine, scopes: Sequence[ResetScope], note: str = "") -> Result:
    """Make the monitors in the `scopes` discard what they have learned, and settle their findings.

    Several scopes must lie on the same topic. Raises `UserError` if one names an unknown monitor or channel.
    """
    statuses = [status for scope in scopes for status in statuses_in(scope, turbine)]

    def summary(event: Event) -> str | None:
        is_concerned = any(
            scope.monitor in (None, event.data.monitor) and scope.channel in (None, event.data.channel)
            for scope in scopes
        )
        return CLOSED_BECAUSE + "an operator has reset the turbine." if is_concerned else None

    findings, commands = turbine.open_findings, [Reset(turbine.name, scope) for scope in scopes]
    partitions = _command_partitions(statuses, turbine) or await _expected_partitions(cluster, findings)
    return await _send_and_close(
        cluster, commands, partitions, findings, summary, note, may_be_refused=not statuses
    )


async def remove(cluster: Cluster, turbine: Turbine) -> Result:
    """Settle a turbine's findings, and delete its state, status and metrics."""
    name, statuses, findings = turbine
    partitions = partitions_of_statuses(statuses) | await _expected_partitions(cluster, findings)
    for source in {"scada" if status.source == DAILY else status.source for status in statuses}:
        # Only the partition that the turbine's key maps to may delete the status stored under that plain key.
        partitions |= await key_partition(cluster, name, source)
    summary = CLOSED_BECAUSE + "an operator has removed the turbine."
    result = await _send_and_close(cluster, [Removal(name, True)], partitions, findings, lambda _: summary)
    await delete_stranded_statuses(cluster, name)
    return result


def statuses_in(scope: ResetScope, turbine: Turbine) -> list[MonitorStatus]:
    """Return the statuses that a reset covers. Raise if its monitor or channel is unknown on this turbine."""
    chosen = turbine.statuses
    if scope.monitor is not None:
        chosen = [status for status in turbine.statuses if status.monitor == scope.monitor]
        if not chosen:
            hint = suggestion(scope.monitor, {status.monitor for status in turbine.statuses})
            raise UserError(f"No monitor {quoted(scope.monitor)} runs on {turbine.name!r}. {hint}")
    if scope.channel is not None:
        listing = [
            status
            for status in turbine.statuses
            if partitions_of_statuses([status]) <= _command_partitions(chosen, turbine)
        ]
        partitions = partitions_of_statuses(status for status in listing if scope.channel in status.channels)
        if not partitions:
            hint = suggestion(scope.channel, {name for status in listing for name in status.channels})
            raise UserError(f"{turbine.name!r} has no channel {quoted(scope.channel)} to reset. {hint}")
        chosen = [status for status in chosen if _command_partitions([status], turbine) & partitions]
    return chosen


def _command_partitions(chosen: list[MonitorStatus], turbine: Turbine) -> set[TopicPartition]:
    """Return the partitions that a command to the `chosen` of a turbine's monitors passes through.

    The farm stage gets its commands by way of the SCADA topic.
    """
    is_forwarded = any(status.source == DAILY for status in chosen)
    return partitions_of_statuses(
        [*chosen, *(status for status in turbine.statuses if is_forwarded and status.source == "scada")]
    )


async def _expected_partitions(cluster: Cluster, findings: list[Event]) -> set[TopicPartition]:
    """Return the partitions in which a worker would hold these findings, for a turbine with no status yet."""
    sources = [*((kind.name, kind.source) for kind in MONITORS), (PERFORMANCE, "scada"), (PERFORMANCE, DAILY)]
    streams = {
        (e.data.turbine, source) for e in findings for name, source in sources if name == e.data.monitor
    }
    return {
        partition
        for turbine, source in streams
        for partition in await key_partition(cluster, turbine, source)
    }


async def _send_and_close(
    cluster: Cluster,
    commands: Sequence[Command],
    partitions: set[TopicPartition],
    findings: list[Event],
    summary_for: Callable[[Event], str | None],
    note: str = "",
    may_be_refused: bool = False,
) -> Result:
    """Send commands to the workers, and find out which of the open `findings` have been closed.

    `summary_for` gives the closing summary of a finding that the commands should close, and None for any other. Such
    a finding may be held by no worker, for example after a change of consumer group or partition count. Its closing
    event is then published from here.
    """
    outcome = await send_commands(cluster, commands, partitions, note)
    if not outcome.was_read:
        return Result(False, [])
    if outcome.refusals and not may_be_refused:
        raise UserError(f"A worker refused the request: {next(iter(outcome.refusals.values()))}.")
    ids = {event.data.finding for event in findings}
    latest = await latest_events(cluster, lambda warning: None, only=ids) if ids else {}
    current = [latest.get(event.data.finding, event) for event in findings]
    orphans = [
        with_note(closing_event(event, "settled", from_rfc3339(event.time), summary), note)
        for event in current
        if is_open(event.data.status) and (summary := summary_for(event))
    ]
    if orphans:
        await publish_events(cluster, orphans)
    return Result(True, [event for event in current + orphans if not is_open(event.data.status)])
