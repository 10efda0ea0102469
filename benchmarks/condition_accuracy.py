"""The condition monitor's scores: `python -m benchmarks.condition_accuracy [LETZGUS_FOLDER]`."""

import json
import sys
from datetime import date
from pathlib import Path

from connectors.events import Event
from connectors.exports import read_exports
from connectors.farm import Farm, Ratings
from connectors.simulators.farm import simulate_farm
from detectors.scoring import Score, score_changes
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.interface import Turbine


def new_monitor() -> ConditionMonitor:
    return ConditionMonitor(Turbine("farm", "T01", Ratings()), ConditionSettings())


def day(stamp: str) -> int:
    return date.fromisoformat(stamp[:10]).toordinal()


def letzgus(folder: Path) -> None:
    """A raise and a clearing each count as a change, and a retraction as a false one."""
    live = hindsight = Score()
    for name, truth in json.loads((folder / "labels.json").read_text()).items():
        (block,) = read_exports([folder / f"{name}.csv"], Farm(), lambda note: None).values()
        labels = [day(stamp) for stamp in truth["changes"]]
        events = [output for output in new_monitor().take(block) if isinstance(output, Event)]
        retracted = {event.data.finding for event in events if event.data.status == "retracted"}
        told = [
            e for e in events if e.data.status in ("raised", "cleared") and e.data.finding not in retracted
        ]
        found = [day(event.data.end or event.data.onset) for event in told]
        live += score_changes(found, labels, known_at=[day(event.time) for event in told])
        live += Score(false_positives=len(retracted))
        results = new_monitor().history(block)
        hindsight += score_changes([day(r.fields["onset"]) for r in results if "onset" in r.fields], labels)
    for way, score in (("live", live), ("in hindsight", hindsight)):
        ratios = f"precision {score.precision:.2f}, recall {score.recall:.2f}, F1 {score.f1:.2f}"
        print(f"letzgus, {way}: {ratios}, median delay {score.median_delay:.0f} days")


def simulated(turbines: int = 10, years: int = 2) -> None:
    farm = simulate_farm(turbines=turbines, days=365 * years, step_s=3600, seed=2024, healthy=True)
    events = [output for block in farm.turbines.values() for output in new_monitor().take(block)]
    raised = sum(isinstance(event, Event) and event.data.status == "raised" for event in events)
    print(f"simulated: {raised} findings in {5 * turbines * years} healthy signal-years")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        letzgus(Path(sys.argv[1]))
    simulated()
