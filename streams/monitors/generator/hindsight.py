"""A whole file as intervals, each with its class."""

from connectors.contract.events import Finding
from connectors.contract.times import SECOND, from_rfc3339, rfc3339
from streams.monitors.formatting import instant_in_words
from streams.monitors.interface import OfflineResult


def classes_between(revisions: list[Finding], start: int, stop: int) -> list[OfflineResult]:
    """Faults in two groups at once give intervals that overlap."""
    findings = {revision.finding: revision for revision in revisions}.values()
    spans = []
    for finding in sorted(findings, key=lambda finding: from_rfc3339(finding.onset)):
        onset, end = from_rfc3339(finding.onset), from_rfc3339(finding.end) if finding.end else stop
        spans += [("healthy", start, onset), (finding.channel, onset, end)]
        start = max(start, end)
    return [
        OfflineResult(
            f"{'Healthy' if name == 'healthy' else f'An offset on {name}'} for {(end - first) / SECOND:.3f} s "
            f"from {instant_in_words(first)}.",
            {"class": name, "start": rfc3339(first), "end": rfc3339(end)},
        )
        for name, first, end in (*spans, ("healthy", start, stop))
        if end > first
    ]
