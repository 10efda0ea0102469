"""`gustline status`: show the state of the farm and of the pipeline.

Scripts may parse the text output, so keep the prefixes of its lines, such as `Workers:` and `Lag:`.
"""

import asyncio
from collections import Counter
from typing import TYPE_CHECKING

import msgspec

from connectors.contract.events import WORST_FIRST, Finding, discard_warnings
from connectors.contract.times import short_time
from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, Json
from streams.cli.terminal import note, print_json, print_table, say

if TYPE_CHECKING:
    from connectors.kafka.farm_status import FarmStatus

_MAX_LISTED = 30
"""With more monitor statuses than this, they are counted, and only the failed ones are listed."""


def status(config: Config = None, broker: Broker = DEFAULT_BROKER, as_json: Json = False) -> None:
    """Show open findings, monitor activity and pipeline health.

    Lists the open findings, most severe first, and what each turbine's monitors are doing. Then shows the number of
    workers, the lag (input messages that they have yet to process), the dead letters (messages refused as invalid),
    the skipped samples, and any turbines that have stopped sending data.
    """
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from connectors.kafka.farm_status import farm_status
    from connectors.kafka.reader import require_topics
    from streams.monitors.findings import is_open
    from streams.monitors.registry import Monitors

    start_logging()
    farm = load_farm(config)
    cluster, sources = Cluster(broker, farm), Monitors(farm).sources
    asyncio.run(require_topics(cluster))
    found = asyncio.run(farm_status(cluster, [*sources], note))
    findings = [event.data for event in found.latest_events if is_open(event.data.status)]
    findings.sort(key=lambda finding: (WORST_FIRST.index(finding.severity), finding.turbine, finding.onset))
    if as_json:
        fields = msgspec.structs.asdict(found)
        del fields["latest_events"]
        print_json(fields | {"open_findings": [msgspec.structs.replace(f, evidence={}) for f in findings]})
    else:
        _print_findings(findings)
        _print_monitors(found)
        _print_pipeline(found)


def _print_findings(findings: list[Finding]) -> None:
    if findings:
        rows = [(finding.finding, finding.turbine, finding.severity, finding.summary) for finding in findings]
        print_table(("Open finding", "Turbine", "Severity", "Summary"), rows)
    else:
        say("No open findings.")
    say()


def _print_monitors(found: "FarmStatus") -> None:
    listed = found.monitors
    if len(listed) > _MAX_LISTED:
        for (monitor, activity), count in sorted(Counter((s.monitor, s.activity) for s in listed).items()):
            say(f"{monitor}: {activity} on {count} turbines")
        listed = [status for status in listed if status.activity == "set-aside"]
    if listed:
        rows = [
            (s.turbine, s.monitor, short_time(s.last_sample), f"{s.activity}: {s.detail}") for s in listed
        ]
        print_table(("Turbine", "Monitor", "Last sample (UTC)", "Activity"), rows)
    if found.monitors:
        say()


def _print_pipeline(found: "FarmStatus") -> None:
    from connectors.kafka.split_turbines import FIX

    say(f"Workers: {found.workers}" + ("" if found.workers else ". Start one with `gustline worker`."))
    say(f"Lag: {found.lag} messages")
    say(
        f"Dead letters: {found.dead_letters}"
        + (f". The newest: {found.last_dead_letter}" if found.dead_letters else "")
    )
    skipped = found.skipped
    late = f"{skipped.late} late or seen before"
    say(f"Samples skipped: {skipped.repeated} repeated, {late}, {skipped.leaps} from a bad clock")
    if found.silent_turbines:
        say(f"Silent: {', '.join(found.silent_turbines)}")
    for stream, discard in discard_warnings(found.monitors):
        say(f"Discarding {stream.source} rows of {stream.turbine!r}: {discard.cause}. {discard.remedy}")
    if found.lost:
        say(
            f"Gap: {found.lost} messages expired before a worker read them. Raise the input topic's retention."
        )
    for turbine, partitions in found.split_turbines.items():
        say(f"Turbine {turbine!r} arrives on partitions {partitions}. {FIX}.")
