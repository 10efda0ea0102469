"""What `accept`, `reset` and `remove` do and say."""

from collections.abc import Callable, Iterable

from aiokafka import TopicPartition

from connectors.contract.commands import Acceptance, Command, Removal, Reset, ResetScope
from connectors.contract.errors import UserError, quoted, suggestion
from connectors.contract.events import Event, MonitorStatus
from connectors.contract.times import from_rfc3339
from connectors.kafka.cluster import Cluster
from connectors.kafka.commands import (
    carry_out,
    delete_stranded_statuses,
    home_of,
    places_of,
    publish_events,
)
from connectors.kafka.farm_status import read_statuses
from connectors.kafka.reader import latest_events, require_topics
from streams.cli.terminal import note, print_event, say
from streams.monitors.findings import ACCEPTED, CLOSED_BECAUSE, closing_event, is_open
from streams.monitors.registry import MONITORS

_MAX_SUGGESTED = 20


async def accept_finding(cluster: Cluster, name: str) -> None:
    await require_topics(cluster)
    if not (last := (await latest_events(cluster, note)).get(name)):
        raise UserError(f"There is no finding {quoted(name)}. `gustline status` lists the open ones.")
    finding = last.data
    if not is_open(finding.status):
        note(f"Finding {name} is {finding.status} already.")
        return
    statuses = [
        s
        for s in await read_statuses(cluster)
        if (s.turbine, s.monitor) == (finding.turbine, finding.monitor)
    ]
    places = places_of(statuses) or await _homes_of(cluster, [last])
    if not await _close(cluster, Acceptance(finding.turbine, name), places, [last], lambda _: ACCEPTED):
        note("Kafka has the request. The finding is settled once a worker has read up to it.")


async def _homes_of(cluster: Cluster, findings: list[Event]) -> set[TopicPartition]:
    """Where a worker would hold these findings, if it has not yet published their turbine's status."""
    streams = {
        (e.data.turbine, kind.source) for e in findings for kind in MONITORS if kind.name == e.data.monitor
    }
    return {place for turbine, source in streams for place in await home_of(cluster, turbine, source)}


async def reset_turbine(cluster: Cluster, turbine: str, scope: ResetScope) -> None:
    statuses, findings = await _look_up(cluster, turbine)
    statuses = _in_scope(turbine, statuses, scope)

    def sentence(event: Event) -> str | None:
        concerned = scope.monitor in (None, event.data.monitor) and scope.channel in (
            None,
            event.data.channel,
        )
        return CLOSED_BECAUSE + "an operator has reset the turbine." if concerned else None

    places = places_of(statuses) or await _homes_of(cluster, findings)
    is_done = await _close(
        cluster, Reset(turbine, scope), places, findings, sentence, may_be_refused=not statuses
    )
    dropped = f"{'has dropped' if is_done else 'will drop'} what it had learned"
    if scope.channel:
        say(f"{scope.monitor or 'Each monitor'} {dropped} of {scope.channel}, and keeps its other channels.")
    else:
        for status in statuses:
            say(f"{status.monitor} on {status.source} {dropped}. {_was(status)}")
    if not is_done:
        note(f"Kafka has the request. {turbine!r} is reset once a worker has read up to it.")
    elif scope == ResetScope():
        note(f"{turbine!r} is reset, and takes rows from any time again.")


async def remove_turbine(cluster: Cluster, turbine: str) -> None:
    statuses, findings = await _look_up(cluster, turbine)
    places = places_of(statuses) | await _homes_of(cluster, findings)
    for source in {status.source for status in statuses}:
        # Only the partition that the turbine's key gives may delete the status under its plain key.
        places |= await home_of(cluster, turbine, source)
    sentence = CLOSED_BECAUSE + "an operator has removed the turbine."
    is_done = await _close(cluster, Removal(turbine, True), places, findings, lambda _: sentence)
    await delete_stranded_statuses(cluster, turbine)
    for status in statuses:
        say(f"{status.monitor} on {status.source} {'is' if is_done else 'will be'} deleted. {_was(status)}")
    if is_done:
        note(f"{turbine!r} is removed, with its status and metrics. Any new row of it starts it afresh.")
    else:
        note(f"Kafka has the request. {turbine!r} is removed once a worker has read up to it.")


def _was(status: MonitorStatus) -> str:
    causes = "".join(f"; {discard.cause}" for discard in status.discards)
    return f"It was {status.activity} ({status.detail.replace(causes, '')})."


async def _look_up(cluster: Cluster, turbine: str) -> tuple[list[MonitorStatus], list[Event]]:
    """The turbine's statuses, and the last event of each of its open findings."""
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
    chosen = statuses
    if scope.monitor is not None:
        chosen = [status for status in statuses if status.monitor == scope.monitor]
        if not chosen:
            hint = suggestion(scope.monitor, {status.monitor for status in statuses})
            raise UserError(f"No monitor {quoted(scope.monitor)} runs on {turbine!r}. {hint}")
    if scope.channel is not None:
        listing = [status for status in statuses if places_of([status]) <= places_of(chosen)]
        places = places_of(status for status in listing if scope.channel in status.channels)
        if not places:
            hint = suggestion(scope.channel, {name for status in listing for name in status.channels})
            raise UserError(f"{turbine!r} has no channel {quoted(scope.channel)} to reset. {hint}")
        chosen = [status for status in chosen if places_of([status]) <= places]
    return chosen


async def _close(
    cluster: Cluster,
    command: Command,
    places: Iterable[TopicPartition],
    findings: list[Event],
    sentence_for: Callable[[Event], str | None],
    may_be_refused: bool = False,
) -> bool:
    """Carry out a command, and print the events that close any of the open `findings`. False if it is yet to be read.

    A finding that the command should close, and so has a sentence, may be held by no worker, as after a change of
    group or of partitions. It is then closed from here.
    """
    outcome = await carry_out(cluster, command, places)
    if not outcome.was_read:
        return False
    if outcome.refusals and not may_be_refused:
        raise UserError(f"A worker refused the request: {next(iter(outcome.refusals.values()))}.")
    latest = await latest_events(cluster, note) if findings else {}
    present = [latest.get(event.data.finding, event) for event in findings]
    orphans = [
        closing_event(event, "settled", from_rfc3339(event.time), sentence)
        for event in present
        if is_open(event.data.status) and (sentence := sentence_for(event))
    ]
    if orphans:
        await publish_events(cluster, orphans)
    for event in present + orphans:
        if not is_open(event.data.status):
            print_event(event)
    return True
