"""Score the condition monitor on real data if a folder is given, and otherwise on simulated data."""

import functools
import itertools
import re
from pathlib import Path
from typing import get_args

import numpy as np

from benchmarks.arguments import data_folder
from benchmarks.condition_data import (
    DEFAULTS,
    REAL_SETS,
    count_raised,
    events_of,
    labelled_signals,
    new_monitor,
    turbines_of,
)
from benchmarks.condition_planted import Episode, Fault, Trial, episode_trials, trials
from benchmarks.sizes import sized
from connectors.contract.events import Event
from connectors.contract.times import DAY, from_rfc3339, rfc3339
from connectors.simulators.farm import START, simulate_farm
from detectors.scoring import Score, score_changes
from streams.evaluation.alerts import alerts_in
from streams.monitors.condition.settings import ConditionSettings, HistorySettings

TUNING_TURBINES = "R80711", "R80736", "T01", "T11"
"""The settings were chosen with faults planted in these turbines, and in no others."""
_MAX_TRIALS = sized(None, 1)


def live_score(folder: Path, settings: ConditionSettings = DEFAULTS) -> Score:
    """Score the live monitor on the signals labelled by Letzgus.

    A raised and a cleared finding each count as a detected change, and a retraction counts as a false positive.
    """
    score = Score()
    for block, changes in labelled_signals(folder):
        events = events_of(new_monitor(settings), block)
        retracted = {event.data.finding for event in events if event.data.status == "retracted"}
        kept = [
            e for e in events if e.data.status in ("raised", "cleared") and e.data.finding not in retracted
        ]
        found = [from_rfc3339(event.data.end or event.data.onset) // DAY for event in kept]
        known_at = [from_rfc3339(event.time) // DAY for event in kept]
        score += score_changes(found, [change // DAY for change in changes], known_at=known_at)
        score += Score(false_positives=len(retracted))
    return score


def offline_score(folder: Path, history: HistorySettings) -> Score:
    """Score `history` on the signals labelled by Letzgus."""
    score = Score()
    for block, changes in labelled_signals(folder):
        results = new_monitor(ConditionSettings(history=history)).history(block)
        found = [
            from_rfc3339(result.fields["onset"]) // DAY for result in results if "onset" in result.fields
        ]
        score += score_changes(found, [change // DAY for change in changes])
    return score


def planted_outcomes(
    data: Path, fault: Fault, settings: ConditionSettings = DEFAULTS, without: tuple[str, ...] = ()
) -> dict[str, list[Trial]]:
    """Return the trials of a planted fault on each turbine. Steps go into La Haute Borne's bearings alone."""
    turbines = turbines_of(data, "la-haute-borne") | ({} if fault == "step" else turbines_of(data, "edp-2y"))
    return {
        name: [
            *itertools.islice(trials(block, fault, 7 if name.startswith("R") else 21, settings), _MAX_TRIALS)
        ]
        for name, block in turbines.items()
        if name not in without
    }


def print_planted(data: Path, fault: Fault) -> None:
    """Print the share of trials that came out right, by turbine and by kind of signal."""
    groups: dict[str, list[bool]] = {}
    for name, own in planted_outcomes(data, fault).items():
        use = "tuning" if name in TUNING_TURBINES else "other"
        for trial in own:
            part = ("La Haute Borne, " if name.startswith("R") else "EDP, ") + re.sub(
                "_[0-9]|_temp_c", "", trial.channel
            )
            for group in ("all", f"{use} turbines", name if fault == "step" else part):
                groups.setdefault(group, []).append(trial.is_right)
    for group, right in sorted(groups.items()):
        print(f"Planted {fault}, {group}: {np.mean(right):.0%} of {len(right)}", flush=True)


@functools.cache
def recorded_events(data: Path, folder: str, settings: ConditionSettings) -> dict[str, list[Event]]:
    """Return the events on each turbine of an unmodified data set."""
    return {
        name: events_of(new_monitor(settings), block) for name, block in turbines_of(data, folder).items()
    }


def as_recorded(data: Path, folder: str, settings: ConditionSettings = DEFAULTS) -> tuple[int, int, float]:
    """Return a data set's warnings, all its findings, and its turbine-years."""
    events = recorded_events(data, folder, settings).values()
    years = sum(len(np.unique(block.times // DAY)) for block in turbines_of(data, folder).values()) / 365.25
    return sum(len(alerts_in(own)) for own in events), sum(map(count_raised, events)), years


def print_warnings(data: Path, folder: str) -> None:
    """Print the channel and the dates of each warning on an unmodified data set."""
    for name, events in recorded_events(data, folder, DEFAULTS).items():
        for alert in alerts_in(events):
            last = [event.data for event in events if event.data.finding == alert.finding.finding][-1]
            ending = f"{last.status} on {rfc3339(alert.closed)[:10]}" if alert.closed else "still open"
            print(
                f"  {name} {last.channel}: onset {last.onset[:10]}, warning on {rfc3339(alert.raised)[:10]}, {ending}"
            )


def real(data: Path) -> None:
    """Print the scores on labelled signals, on planted faults, and on unmodified turbines."""
    live = live_score(data / "letzgus")
    print(
        f"Letzgus, live: precision {live.precision:.2f}, recall {live.recall:.2f}, F1 {live.f1:.2f}, "
        f"median delay {live.median_delay:.0f} days"
    )
    print(f"Letzgus, history: F1 {offline_score(data / 'letzgus', HistorySettings()).f1:.2f}")
    for alpha in sized((150, 80, 60, 50, 40, 30), (50,)):
        score = offline_score(data / "letzgus", HistorySettings("published", alpha=alpha))
        print(f"Letzgus, the published method with alpha = {alpha}: F1 {score.f1:.2f}")
    for episode in get_args(Episode):
        outcomes = (
            r for signal in labelled_signals(data / "letzgus") for r in episode_trials(*signal, episode)
        )
        right = [*itertools.islice(outcomes, _MAX_TRIALS)]
        print(f"Letzgus, planted {episode}: one finding that lasts as long in {sum(right)} of {len(right)}")
    for fault in get_args(Fault):
        print_planted(data, fault)
    for folder in REAL_SETS:
        warnings, findings, years = as_recorded(data, folder)
        print(
            f"{folder}, as recorded: {findings} findings, {warnings} of them warnings, in {years:.1f} turbine-years"
        )
        print_warnings(data, folder)


def simulated(seed: int = 2024) -> None:
    """Print the false findings on healthy turbines, and how often gradual wear gives exactly one drift."""
    turbines, worn, raised, once = sized(50, 1), sized(20, 1), 0, 0
    for number in range(turbines):
        farm = simulate_farm(turbines=1, days=760, step_s=3600, seed=seed + number, healthy=True)
        (block,) = farm.turbines.values()
        raised += count_raised(events_of(new_monitor(), block))
        if number < worn:
            wear = np.maximum(block.times - START - 200 * DAY, 0) / (365 * DAY) * (4 + number)
            block.values[:, block.channels.index("gear_bearing_temp_c")] += wear
            events = events_of(new_monitor(), block)
            once += [event.data.kind for event in events if event.data.status == "raised"] == ["drift"]
    print(f"{10 * turbines} healthy signal-years: {raised} findings")
    print(f"Wear of 4 to {3 + worn} K a year: exactly one finding, a drift, in {once} of {worn}")


if __name__ == "__main__":
    if folder := data_folder(__doc__, is_optional=True):
        real(folder)
    else:
        simulated()
