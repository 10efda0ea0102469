"""What `gustline accept`, `gustline reset` and `gustline remove` look up and print."""

from connectors.contract.commands import ResetScope
from connectors.contract.errors import UserError, quoted
from connectors.contract.events import MonitorStatus
from connectors.kafka.cluster import Cluster
from connectors.kafka.farm_status import read_statuses
from connectors.kafka.reader import latest_events, require_topics
from streams.cli.terminal import note, print_event, say
from streams.monitors.findings import is_open
from streams.operator_commands import Result, Turbine, accept, remove, reset, statuses_in

_MAX_SUGGESTED = 20


async def accept_finding(cluster: Cluster, name: str, operators_note: str) -> None:
    """Ask the worker that holds the finding with the ID `name` to settle it as the new normal."""
    await require_topics(cluster)
    if not (last := (await latest_events(cluster, note)).get(name)):
        raise UserError(f"There is no finding {quoted(name)}. `gustline status` lists the open ones.")
    finding = last.data
    if not is_open(finding.status):
        note(
            f"Finding {name} is {finding.status} already{', so the note is not kept' if operators_note else ''}."
        )
        return
    statuses = [status for status in await read_statuses(cluster) if status.turbine == finding.turbine]
    result = await accept(cluster, Turbine(finding.turbine, statuses, [last]), last, operators_note)
    _print_closed(result, operators_note)
    if not result.is_done:
        note("Kafka has the request. The finding is settled once a worker has read it.")


async def reset_turbine(cluster: Cluster, name: str, scope: ResetScope, operators_note: str) -> None:
    """Make the monitors in `scope` discard what they have learned about a turbine, and settle their findings."""
    turbine = await _look_up(cluster, name)
    result = await reset(cluster, turbine, [scope], operators_note)
    _print_closed(result, operators_note)
    dropped = f"{'has dropped' if result.is_done else 'will drop'} what it had learned"
    if scope.channel:
        say(f"{scope.monitor or 'Each monitor'} {dropped} of {scope.channel}, and keeps its other channels.")
    else:
        for status in statuses_in(scope, turbine):
            say(f"{status.monitor} on {status.source} {dropped}. {_previous_activity(status)}")
    if not result.is_done:
        note(f"Kafka has the request. {name!r} is reset once a worker has read it.")
    elif scope == ResetScope():
        note(f"{name!r} is reset, and takes rows from any time again.")


async def remove_turbine(cluster: Cluster, name: str) -> None:
    """Settle a turbine's findings, and delete its state, status and metrics."""
    turbine = await _look_up(cluster, name)
    result = await remove(cluster, turbine)
    _print_closed(result)
    for status in turbine.statuses:
        say(
            f"{status.monitor} on {status.source} {'is' if result.is_done else 'will be'} deleted. "
            f"{_previous_activity(status)}"
        )
    if result.is_done:
        note(f"{name!r} is removed, with its status and metrics. Any new row of it starts it afresh.")
    else:
        note(f"Kafka has the request. {name!r} is removed once a worker has read it.")


def _print_closed(result: Result, operators_note: str = "") -> None:
    for event in result.closed:
        print_event(event)
    if operators_note and result.is_done and not any(event.data.note for event in result.closed):
        note("The request has closed no finding, so no history holds the note.")


def _previous_activity(status: MonitorStatus) -> str:
    """Return a sentence on what a monitor was doing, without the warnings about discarded rows."""
    causes = "".join(f"; {discard.cause}" for discard in status.discards)
    return f"It was {status.activity} ({status.detail.replace(causes, '')})."


async def _look_up(cluster: Cluster, name: str) -> Turbine:
    """Read a turbine's statuses and open findings. Raise if it has neither."""
    await require_topics(cluster)
    statuses, latest = await read_statuses(cluster), await latest_events(cluster, note)
    own = [status for status in statuses if status.turbine == name]
    findings = [e for e in latest.values() if e.data.turbine == name and is_open(e.data.status)]
    if not own and not findings:
        names = {status.turbine for status in statuses}
        hint = (
            f"It knows {', '.join(sorted(names))}."
            if 0 < len(names) <= _MAX_SUGGESTED
            else "See `gustline status`."
        )
        raise UserError(f"Gustline knows no turbine {quoted(name)}. {hint}")
    return Turbine(name, own, findings)
