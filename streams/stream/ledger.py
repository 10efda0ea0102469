"""The record of which findings a turbine's stream has published, and whether they are still open."""

from collections.abc import Iterable

import msgspec

from connectors.events import Event, Status
from streams.monitors.findings import ACCEPTED, CLOSED_BECAUSE, closing_event, is_open
from streams.monitors.interface import Output

_MAX_CLOSED = 1000
"""How many closed findings are remembered. A busy turbine has some tens in a year."""


class FindingLedger(msgspec.Struct, array_like=True):
    """Every event passes through the ledger, for two reasons.

    It can close a finding without the monitor's help, which a failed or replaced monitor cannot give. And it
    keeps each finding's revisions rising and a closed finding closed, even when the monitors' state is exchanged
    for one that has a different past, as after a clock error or a backfill.

    `open` holds the last event of each open finding, without its evidence. `closed` says of each closed finding
    whether an operator accepted it.
    """

    open: dict[str, Event] = {}
    closed: dict[str, bool] = {}

    def publish(self, outputs: Iterable[Output]) -> list[Output]:
        """The outputs as they may be sent."""
        published: list[Output] = []
        for output in outputs:
            if not isinstance(output, Event):
                published.append(output)
            elif event := self._following_on(output):
                published.append(self._record(event))
        return published

    def _following_on(self, event: Event) -> Event | None:
        finding, last = event.data.finding, self.open.get(event.data.finding)
        if finding in self.closed or (last and event.data.status == "raised"):
            return None
        if last is None or event.data.revision == last.data.revision + 1:
            return event
        data = msgspec.structs.replace(event.data, revision=last.data.revision + 1)
        return msgspec.structs.replace(event, id=f"{finding}/{data.revision}", data=data)

    def _record(self, event: Event) -> Event:
        finding = event.data.finding
        if is_open(event.data.status):
            bare = msgspec.structs.replace(event.data, evidence={})
            self.open[finding] = msgspec.structs.replace(event, data=bare)
        else:
            self.open.pop(finding, None)
            self.closed[finding] = False
            if len(self.closed) > _MAX_CLOSED:
                del self.closed[next(iter(self.closed))]
        return event

    def close(
        self, findings: Iterable[str], now: int, reason: str, status: Status = "settled"
    ) -> list[Output]:
        """Close those of `findings` that are open. `reason` completes the sentence "…is closed, because"."""
        sentence = CLOSED_BECAUSE + reason + "."
        open_events = [self.open[finding] for finding in findings if finding in self.open]
        return [self._record(closing_event(last, status, now, sentence)) for last in open_events]

    def accept(self, finding: str, now: int, from_monitor: Iterable[Output]) -> list[Output]:
        """Publish what the monitor said to an acceptance, and settle the finding if the monitor did not."""
        was_open, outputs = finding in self.open, self.publish(from_monitor)
        if finding in self.open:
            outputs.append(self._record(closing_event(self.open[finding], "settled", now, ACCEPTED)))
        if was_open:
            self.closed[finding] = True
        return outputs

    def is_news(self, event: Event) -> bool:
        """Whether an event from a second run over the same samples goes beyond what was published."""
        last = self.open.get(event.data.finding)
        return last is None or event.data.revision > last.data.revision or not is_open(event.data.status)
