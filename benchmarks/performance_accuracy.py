"""Count the performance monitor's findings on real farms as they were recorded, in their groups and each alone."""

from collections import Counter
from pathlib import Path

import msgspec

from benchmarks.arguments import data_folder
from benchmarks.condition_data import turbines_of
from connectors.contract.daily import decode_summary
from connectors.farm_file.farm import Farm
from streams.monitors.performance import heat
from streams.monitors.performance.kinds import CHANNELS
from streams.monitors.registry import Monitors
from streams.pipeline.replay import compare_groups, replay

_KINDS = *CHANNELS, heat.KIND


def main(data: Path) -> None:
    """Print the findings of each kind, by the kind that they were raised as, and then list them."""
    monitors = Monitors(Farm())
    print(f"| Set | Turbine-years | {' | '.join(f'`{kind}`' for kind in _KINDS)} |\n" + "| --- " * 6 + "|")
    listed = []
    for folder in ("edp-2y", "fleet-13", "la-haute-borne"):
        together = [
            decode_summary(message) for *_, message in replay(monitors, turbines_of(data, folder)).summaries
        ]
        alone = [msgspec.structs.replace(summary, group=summary.turbine) for summary in together]
        for label, summaries in (("together", together), ("each alone", alone)):
            events = compare_groups(monitors, summaries).events()
            raised = [event.data for event in events if event.data.status == "raised"]
            counts, latest = Counter(finding.kind for finding in raised), {e.data.finding: e for e in events}
            listed += [
                f"{folder}, {label}: {finding.turbine} {finding.kind} in {finding.channel} from {finding.onset[:10]}, "
                f"last {latest[finding.finding].data.status} on {latest[finding.finding].time[:10]}"
                for finding in raised
            ]
            cells = " | ".join(str(counts[kind]) for kind in _KINDS)
            print(f"| `{folder}`, {label} | {len(summaries) / 365.25:.1f} | {cells} |", flush=True)
    print(*listed, sep="\n")


if __name__ == "__main__":
    main(data_folder(__doc__))
