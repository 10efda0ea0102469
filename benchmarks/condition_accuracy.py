"""Score the condition monitor on real data if a folder is given, and otherwise on simulated data."""

import json
import sys
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.condition_planted import new_monitor, raised_or_revised, trials
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import DAY
from connectors.farm_file.farm import Farm, load_farm
from connectors.files.reader import read_exports
from connectors.simulators.farm import START, simulate_farm
from detectors.scoring import Score, score_changes
from streams.monitors.condition.settings import ConditionSettings, HistorySettings
from tests.harness.processes import ROOT


def day(timestamp: str) -> int:
    """Return the ordinal number of a timestamp's date."""
    return date.fromisoformat(timestamp[:10]).toordinal()


def letzgus_scores(folder: Path) -> dict[str, Score]:
    """Score the live monitor and both offline methods on the signals labelled by Letzgus.

    A raised and a cleared finding each count as a detected change, and a retraction counts as a false positive.
    """
    scores = dict.fromkeys(("live", "history", "the published method"), Score())
    for name, truth in json.loads((folder / "labels.json").read_text()).items():
        (block,) = read_exports([folder / f"{name}.csv"], Farm(), lambda note: None).values()
        labels = [day(timestamp) for timestamp in truth["changes"]]
        events = [output for output in new_monitor().take(block) if isinstance(output, Event)]
        retracted = {event.data.finding for event in events if event.data.status == "retracted"}
        changes = [
            e for e in events if e.data.status in ("raised", "cleared") and e.data.finding not in retracted
        ]
        found = [day(event.data.end or event.data.onset) for event in changes]
        scores["live"] += score_changes(found, labels, known_at=[day(event.time) for event in changes])
        scores["live"] += Score(false_positives=len(retracted))
        for way, method in (("history", "live"), ("the published method", "published")):
            results = new_monitor(ConditionSettings(history=HistorySettings(method=method))).history(block)
            scores[way] += score_changes(
                [day(r.fields["onset"]) for r in results if "onset" in r.fields], labels
            )
    return scores


def letzgus(data: Path) -> None:
    """Print precision, recall and F1 on the signals labelled by Letzgus."""
    for way, score in letzgus_scores(data / "letzgus").items():
        delay = f", median delay {score.median_delay:.0f} days" if way == "live" else ""
        print(
            f"Letzgus, {way}: precision {score.precision:.2f}, recall {score.recall:.2f}, F1 {score.f1:.2f}{delay}"
        )


def turbines_of(data: Path, folder: str, pattern: str) -> dict[str, Block]:
    """Read a public data set with its farm file from tests/farms."""
    farm = load_farm(ROOT / "tests" / "farms" / f"{folder}.toml")
    turbines = read_exports(sorted((data / folder).glob(pattern)), farm, lambda note: None)
    return {name: block.without_repeats() for name, block in turbines.items()}


def real(data: Path) -> None:
    """Print the scores on labelled signals, on injected steps, and on unmodified turbines."""
    letzgus(data)
    for name, block in turbines_of(data, "la-haute-borne", "R807??.csv.gz").items():
        found = np.array([(t.is_raised, t.is_dated, t.is_dated and t.is_alone) for t in trials(block)])
        print(
            "{}, {} planted steps: raised {:.0%}, and dated {:.0%}, and alone {:.0%}".format(
                name, len(found), *found.mean(axis=0)
            )
        )
    for folder, pattern in (("edp", "*.gz"), ("la-haute-borne", "R807??.csv.gz"), ("hfj", "two_years*")):
        raised = years = 0.0
        for block in turbines_of(data, folder, pattern).values():
            raised += sum(event.data.status == "raised" for event in raised_or_revised(new_monitor(), block))
            signals = sum(name.endswith("_temp_c") and name != "ambient_temp_c" for name in block.channels)
            years += signals * len(np.unique(block.times // DAY)) / 365
        print(f"{folder}, untouched: {raised:.0f} findings in {years:.0f} signal-years")


def simulated(seed: int = 2024) -> None:
    """Print the false findings on healthy turbines, and how often gradual wear gives exactly one drift."""
    raised = once = 0
    for number in range(50):
        (block,) = simulate_farm(
            turbines=1, days=760, step_s=3600, seed=seed + number, healthy=True
        ).turbines.values()
        raised += sum(event.data.status == "raised" for event in raised_or_revised(new_monitor(), block))
        if number < 20:
            wear = np.maximum(block.times - START - 200 * DAY, 0) / (365 * DAY) * (4 + number)
            block.values[:, block.channels.index("gear_bearing_temp_c")] += wear
            once += [
                e.data.kind for e in raised_or_revised(new_monitor(), block) if e.data.status == "raised"
            ] == ["drift"]
    print(f"500 healthy signal-years: {raised} findings")
    print(f"Wear of 4 to 23 K a year: exactly one finding, a drift, in {once} of 20")


if __name__ == "__main__":
    real(Path(sys.argv[1])) if sys.argv[1:] else simulated()
