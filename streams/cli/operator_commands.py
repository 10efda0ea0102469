"""The implementation of `gustline accept`, `gustline reset` and `gustline remove`.

Each sends a command to the input partitions that hold the turbine, and prints the outcome.
"""

from collections.abc import Callable

from aiokafka import TopicPartition

from connectors.contract.commands import Acceptance, Command, Removal, Reset, ResetScope
from connectors.contract.daily import DAILY
from connectors.contract.errors import UserError, quoted, suggestion
from connectors.contract.events import Event, MonitorStatus
from connectors.contract.times import from_rfc3339
from connectors.kafka.cluster import Cluster
from connectors.kafka.commands import (
    delete_stranded_statuses,
    key_partition,
    partitions_of_statuses,
    publish_events,
    send_command,
)
from connectors.kafka.farm_status import read_statuses
from connectors.kafka.reader import latest_events, require_topics
from streams.cli.terminal import note, print_event, say
from streams.monitors.findings import ACCEPTED, CLOSED_BECAUSE, closing_event, is_open
from streams.monitors.performance.settings import PERFORMANCE
from streams.monitors.registry import MONITORS

_MAX_SUGGESTED = 20


async def accept_finding(cluster: Cluster, name: str) -> None:
    """Ask the worker that holds the finding with the ID `name` to settle it as the new normal."""
    await require_topics(cluster)
    if not (last := (await latest_events(cluster, note)).get(name)):
        raise UserError(f"There is no finding {quoted(name)}. `gustline status` lists the open ones.")
    finding = last.data
    if not is_open(finding.status):
        note(f"Finding {name} is {finding.status} already.")
        return
    own = [status for status in await read_statuses(cluster) if status.turbine == finding.turbine]
    statuses = [status for status in own if status.monitor == finding.monitor]
    partitions = _command_partitions(statuses, own) or await _expected_partitions(cluster, [last])
    if not await _send_and_close(
        cluster, Acceptance(finding.turbine, name), partitions, [last], lambda _: ACCEPTED
    ):
        note("Kafka has the request. The finding is settled once a worker has read it.")


def _command_partitions(chosen: list[MonitorStatus], own: list[MonitorStatus]) -> set[TopicPartition]:
    """Return the partitions that a command to the `chosen` of a turbine's `own` monitors passes through.

    The farm stage gets its commands by way of the SCADA topic.
    """
    is_forwarded = any(status.source == DAILY for status in chosen)
    return partitions_of_statuses(
        [*chosen, *(status for status in own if is_forwarded and status.source == "scada")]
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


async def reset_turbine(cluster: Cluster, turbine: str, scope: ResetScope) -> None:
    """Make the monitors in `scope` discard what they have learned about a turbine, and settle their findings."""
    own, findings = await _look_up(cluster, turbine)
    statuses = _in_scope(turbine, own, scope)

    def summary(event: Event) -> str | None:
        concerned = scope.monitor in (None, event.data.monitor) and scope.channel in (
            None,
            event.data.channel,
        )
        return CLOSED_BECAUSE + "an operator has reset the turbine." if concerned else None

    partitions = _command_partitions(statuses, own) or await _expected_partitions(cluster, findings)
    is_done = await _send_and_close(
        cluster, Reset(turbine, scope), partitions, findings, summary, may_be_refused=not statuses
    )
    dropped = f"{'has dropped' if is_done else 'will drop'} what it had learned"
    if scope.channel:
        say(f"{scope.monitor or 'Each monitor'} {dropped} of {scope.channel}, and keeps its other channels.")
    else:
        for status in statuses:
            say(f"{status.monitor} on {status.source} {dropped}. {_previous_activity(status)}")
    if not is_done:
        note(f"Kafka has the request. {turbine!r} is reset once a worker has read it.")
    elif scope == ResetScope():
        note(f"{turbine!r} is reset, and takes rows from any time again.")


async def remove_turbine(cluster: Cluster, turbine: str) -> None:
    """Settle a turbine's findings, and delete its state, status and metrics."""
    statuses, findings = await _look_up(cluster, turbine)
    partitions = partitions_of_statuses(statuses) | await _expected_partitions(cluster, findings)
    for source in {"scada" if status.source == DAILY else status.source for status in statuses}:
        # Only the partition that the turbine's key maps to may delete the status stored under that plain key.
        partitions |= await key_partition(cluster, turbine, source)
    summary = CLOSED_BECAUSE + "an operator has removed the turbine."
    is_done = await _send_and_close(cluster, Removal(turbine, True), partitions, findings, lambda _: summary)
    await delete_stranded_statuses(cluster, turbine)
    for status in statuses:
        say(
            f"{status.monitor} on {status.source} {'is' if is_done else 'will be'} deleted. "
            f"{_previous_activity(status)}"
        )
    if is_done:
        note(f"{turbine!r} is removed, with its status and metrics. Any new row of it starts it afresh.")
    else:
        note(f"Kafka has the request. {turbine!r} is removed once a worker has read it.")


def _previous_activity(status: MonitorStatus) -> str:
    """Return a sentence on what a monitor was doing, without the warnings about discarded rows."""
    causes = "".join(f"; {discard.cause}" for discard in status.discards)
    return f"It was {status.activity} ({status.detail.replace(causes, '')})."


async def _look_up(cluster: Cluster, turbine: str) -> tuple[list[MonitorStatus], list[Event]]:
    """Return a turbine's statuses and the last event of each of its open findings. Raise if it has neither."""
    await require_topics(cluster)
    statuses, latest = await read_statuses(cluster), await latest_events(cluster, note)
    own = [status for status in statuses if status.turbine == turbine]
    findings = [e for e in latest.values() if e.data.turbine == turbine and is_open(e.data.status)]
    if not own and not findings:
        names = {status.turbine for status in statuses}
        hint = (
            f"It knows {', '.join(sorted(names))}."
            if 0 < len(names) <= _MAX_SUGGESTED
            else "See `gustline status`."
        )
        raise UserError(f"Gustline knows no turbine {quoted(turbine)}. {hint}")
    return own, findings


def _in_scope(turbine: str, statuses: list[MonitorStatus], scope: ResetScope) -> list[MonitorStatus]:
    """Return the statuses that a reset covers. Raise if its monitor or channel is unknown on this turbine."""
    chosen = statuses
    if scope.monitor is not None:
        chosen = [status for status in statuses if status.monitor == scope.monitor]
        if not chosen:
            hint = suggestion(scope.monitor, {status.monitor for status in statuses})
            raise UserError(f"No monitor {quoted(scope.monitor)} runs on {turbine!r}. {hint}")
    if scope.channel is not None:
        listing = [
            status
            for status in statuses
            if partitions_of_statuses([status]) <= _command_partitions(chosen, statuses)
        ]
        partitions = partitions_of_statuses(status for status in listing if scope.channel in status.channels)
        if not partitions:
            hint = suggestion(scope.channel, {name for status in listing for name in status.channels})
            raise UserError(f"{turbine!r} has no channel {quoted(scope.channel)} to reset. {hint}")
        chosen = [status for status in chosen if _command_partitions([status], statuses) & partitions]
    return chosen


async def _send_and_close(
    cluster: Cluster,
    command: Command,
    partitions: set[TopicPartition],
    findings: list[Event],
    summary_for: Callable[[Event], str | None],
    may_be_refused: bool = False,
) -> bool:
    """Send a command to the workers, and print the events that close any of the open `findings`.

    Returns False if no worker has read the command yet.

    `summary_for` gives the closing summary of a finding that the command should close, and None for any other. Such
    a finding may be held by no worker, for example after a change of consumer group or partition count. Its closing
    event is then published from here.
    """
    outcome = await send_command(cluster, command, partitions)
    if not outcome.was_read:
        return False
    if outcome.refusals and not may_be_refused:
        raise UserError(f"A worker refused the request: {next(iter(outcome.refusals.values()))}.")
    latest = await latest_events(cluster, note) if findings else {}
    current = [latest.get(event.data.finding, event) for event in findings]
    orphans = [
        closing_event(event, "settled", from_rfc3339(event.time), summary)
        for event in current
        if is_open(event.data.status) and (summary := summary_for(event))
    ]
    if orphans:
        await publish_events(cluster, orphans)
    for event in current + orphans:
        if not is_open(event.data.status):
            print_event(event)
    return True
