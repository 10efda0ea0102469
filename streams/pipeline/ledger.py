"""The record of which findings a turbine's stream has published, and whether they are still open."""

import hashlib
from collections.abc import Iterable, Mapping

import msgspec

from connectors.contract.commands import MAX_CLOSED
from connectors.contract.events import Event, Status
from streams.monitors.findings import ACCEPTED, CLOSED_BECAUSE, closing_event, is_open
from streams.monitors.interface import Output


class FindingLedger(msgspec.Struct, array_like=True):
    """Tracks the published findings of one stream, and numbers their revisions.

    Every event passes through the ledger. It can close a finding when the monitor has failed or was replaced. And
    it keeps each finding's revisions rising and a closed finding closed, even when the monitors' state is exchanged
    for one that has a different past, as after a clock error or a backfill.

    `open` holds the last event of each open finding, without its evidence. `closed` says of each closed finding
    whether an operator accepted it. A closed finding never opens again, so if the monitors come to hold one as
    open, it is published under a new id, which `aliases` gives for the monitors' own.
    """

    open: dict[str, Event] = {}
    closed: dict[str, bool] = {}
    aliases: dict[str, str] = {}

    def publish(self, outputs: Iterable[Output]) -> list[Output]:
        """Record the outputs, and return them as they are to be sent.

        Events get their published id and next revision. An event of a closed finding, or one that raises an open
        finding again, is left out.
        """
        published: list[Output] = []
        for output in outputs:
            if not isinstance(output, Event):
                published.append(output)
            elif event := self._next_in_sequence(output):
                published.append(self._record(event))
        return published

    def published_id(self, monitors_id: str) -> str:
        """Return the id under which a monitor's finding is published."""
        return self.aliases.get(monitors_id, monitors_id)

    def monitors_id(self, published_id: str) -> str:
        """Return the id by which the monitors know a published finding."""
        return next((own for own, alias in self.aliases.items() if alias == published_id), published_id)

    def open_in_monitors(self) -> dict[str, Event]:
        """Return `open` under the ids that the monitors use."""
        own = {self.monitors_id(finding): last for finding, last in self.open.items()}
        return {finding: _renumbered(last, finding, last.data.revision) for finding, last in own.items()}

    def _next_in_sequence(self, event: Event) -> Event | None:
        finding = self.published_id(event.data.finding)
        last = self.open.get(finding)
        if finding in self.closed or (last and event.data.status == "raised"):
            return None
        return _renumbered(event, finding, last.data.revision + 1 if last else event.data.revision)

    def raise_again(self, last: Event) -> Event:
        """Raise, under a new id, a finding that was closed here and of which `last` is the monitor's last event."""
        alias = hashlib.sha256(self.published_id(last.data.finding).encode()).hexdigest()[:12]
        while alias in self.closed:
            alias = hashlib.sha256(alias.encode()).hexdigest()[:12]
        self.aliases[last.data.finding] = alias
        data = msgspec.structs.replace(last.data, status="raised")
        raised = msgspec.structs.replace(last, type="gustline.finding.raised", data=data)
        return self._record(_renumbered(raised, alias, 1))

    def note_closed(self, findings: Mapping[str, bool]) -> None:
        """Record findings that were closed before this ledger began, each with whether it was accepted."""
        earlier = {finding: accepted for finding, accepted in findings.items() if finding not in self.open}
        self.closed = dict([*(earlier | self.closed).items()][-MAX_CLOSED:])

    def _record(self, event: Event) -> Event:
        finding = event.data.finding
        if is_open(event.data.status):
            bare = msgspec.structs.replace(event.data, evidence={})
            self.open[finding] = msgspec.structs.replace(event, data=bare)
        else:
            self.open.pop(finding, None)
            self.closed[finding] = False
            if len(self.closed) > MAX_CLOSED:
                del self.closed[oldest := next(iter(self.closed))]
                self.aliases.pop(self.monitors_id(oldest), None)
        return event

    def close(
        self, findings: Iterable[str], now: int, reason: str, status: Status = "settled"
    ) -> list[Output]:
        """Close those of `findings` that are open. `reason` completes the sentence "…is closed, because"."""
        sentence = CLOSED_BECAUSE + reason + "."
        open_events = [self.open[finding] for finding in findings if finding in self.open]
        return [self._record(closing_event(last, status, now, sentence)) for last in open_events]

    def accept(self, finding: str, now: int, from_monitor: Iterable[Output]) -> list[Output]:
        """Publish the monitor's output for an acceptance, and settle the finding if that output does not."""
        was_open, outputs = finding in self.open, self.publish(from_monitor)
        if finding in self.open:
            outputs.append(self._record(closing_event(self.open[finding], "settled", now, ACCEPTED)))
        if was_open:
            self.closed[finding] = True
        return outputs

    def is_unpublished(self, event: Event) -> bool:
        """Whether an event from a second run over the same samples goes beyond what was published."""
        last = self.open.get(self.published_id(event.data.finding))
        return last is None or event.data.revision > last.data.revision or not is_open(event.data.status)


def _renumbered(event: Event, finding: str, revision: int) -> Event:
    data = msgspec.structs.replace(event.data, finding=finding, revision=revision)
    return msgspec.structs.replace(event, id=f"{finding}/{revision}", data=data)
