"""Add faults to real signals, and record whether the condition monitor reports each as one finding."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from benchmarks.condition_data import DEFAULTS, events_of, new_monitor
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, from_rfc3339
from detectors.arrays import Floats, Ints
from streams.evaluation.alerts import alerts_in, channels_of
from streams.monitors.condition.settings import ConditionSettings

Fault = Literal["step", "load", "scatter"]
Episode = Literal["noisy shift", "spikes"]

_PARTS = "bearing", "generator_phase", "stator", "gear_oil", "transformer"
"""Overheating and scatter are added to the temperatures with one of these in their names."""
_FOLLOWED_DAYS = 60


class Trial(NamedTuple):
    """The outcome of one fault. `is_found` means in time, and `is_right` that every other requirement holds too."""

    channel: str
    day: int
    is_found: bool
    is_right: bool


def trials(block: Block, fault: Fault, apart: int, settings: ConditionSettings = DEFAULTS) -> Iterator[Trial]:
    """Start a trial on every `apart`-th day that has 40 days of data before it and no gap around it.

    A step is added to each bearing in turn. The other faults are added to two temperatures, drawn at random.
    """
    days, monitor, done = np.unique(block.times // DAY), new_monitor(settings), 0
    rng, loads = np.random.default_rng(0), _loads(block)
    length, reach = (10, 10) if fault == "step" else (_FOLLOWED_DAYS, 25)
    parts = _PARTS[:1] if fault == "step" else _PARTS
    channels = [name for name in block.channels if any(part in name for part in parts)]
    for index in range(40, len(days) - reach, apart):
        day = int(days[index])
        if days[index + reach] - days[index - 10] > reach + 10:
            continue
        start, stop = block.times.searchsorted([day * DAY, (day + length) * DAY + HOUR])
        later, load = block[start:stop], loads[start:stop]
        deadline = _fifth_windy_day(later.times, load) if fault == "load" else day + reach
        if deadline is None:
            continue
        monitor.take(block[done:start])
        done, snapshot, trial = start, monitor.snapshot(), new_monitor(settings)
        trial.restore(snapshot)
        untouched = events_of(trial, later)
        # The first row after the deadline closes its day, and may come after a gap.
        due = later.times[min(later.times.searchsorted(deadline * DAY), len(later) - 1)]
        for channel in channels if fault == "step" else rng.choice(channels, 2, replace=False).tolist():
            error = _error(fault, later.times // DAY - day, load, rng)[:, None]
            values = later.values + error * (np.array(block.channels) == channel)
            trial.restore(snapshot)
            events = events_of(trial, Block(later.times, later.channels, values))
            if fault == "step":
                yield Trial(channel, day, *_judge_step(events, untouched, channel, day))
            else:
                yield Trial(channel, day, *_judge_warning(events, untouched, channel, due))


def _loads(block: Block) -> Floats:
    power = block.values[:, block.channels.index("power_kw")]
    return np.nan_to_num(power / np.nanquantile(power, 0.999))


def _fifth_windy_day(times: Ints, loads: Floats) -> int | None:
    """Return the day after the fifth that has an hour of ten-minute rows above two thirds of rated power."""
    days, rows = np.unique(times[loads > 2 / 3] // DAY, return_counts=True)
    return int(days[rows >= 6][4]) + 1 if np.count_nonzero(rows >= 6) > 5 else None


def _error(fault: Fault, days: Ints, loads: Floats, rng: np.random.Generator) -> Floats:
    """Return the fault's effect on each row, in kelvin."""
    if fault == "load":
        return np.asarray(12 * np.clip(2 * loads - 1, 0, 1))
    return np.full(len(days), 4.0) if fault == "step" else rng.normal(0, 5, days[-1] + 1)[days]


def _judge_step(events: list[Event], untouched: list[Event], channel: str, day: int) -> tuple[bool, bool]:
    """A step must be dated within three days, and cause no finding on another channel."""
    findings = [event.data for event in events if event.data.status in ("raised", "revised")]
    onsets = [from_rfc3339(f.onset) // DAY for f in findings if (f.channel, f.kind) == (channel, "step")]
    is_alone = {f.channel for f in findings} <= {channel, *(event.data.channel for event in untouched)}
    return bool(onsets), is_alone and any(abs(onset - day) <= 3 for onset in onsets)


def _judge_warning(events: list[Event], untouched: list[Event], channel: str, due: int) -> tuple[bool, bool]:
    """The fault must be the only new warning, and stay open to the end."""
    known = {event.data.finding for event in untouched if event.data.severity != "info"}
    naming = {event.data.finding for event in events if channel in channels_of(event.data)}
    alerts = alerts_in(events)
    own = [alert for alert in alerts if alert.finding.finding in naming]
    is_found = any(alert.raised <= due for alert in own)
    is_alone = len(own) == 1 and len(alerts) <= len(known) + 1
    return is_found, is_found and is_alone and own[0].closed is None


def episode_trials(
    block: Block, changes: list[int], episode: Episode, settings: ConditionSettings = DEFAULTS
) -> Iterator[bool]:
    """Add an episode to each quiet stretch of a daily signal, and yield whether it was one finding that lasted as long.

    A noisy shift is six robust standard deviations of the daily noise, and at least 6 K or 0.4 bar, for 120 days with
    half of that as noise. Spikes are twice as high, on two days in five for 30 days. The finding's onset and end must
    lie within two weeks of the episode's, and it must not close while the episode lasts.
    """
    rng, is_temperature = np.random.default_rng(0), block.channels[0].endswith("_temp_c")
    noise = float(np.nanmedian(np.abs(np.diff(block.values[:, 0])))) * 1.05
    size = max(6 * noise, 6.0) if is_temperature else -max(6 * noise, 0.4)
    length = (120 if episode == "noisy shift" else 30) * DAY
    known = {event.data.finding for event in events_of(new_monitor(settings), block)}
    for start in range(block.times[0] + 90 * DAY, block.times[-1] - length - 60 * DAY, 30 * DAY):
        if any(start - 90 * DAY <= change <= start + length + 60 * DAY for change in changes):
            continue
        part = block[: block.times.searchsorted(start + length + 60 * DAY)]
        is_inside = (part.times >= start) & (part.times < start + length)
        shape = (
            rng.normal(1, 0.5, len(part)) if episode == "noisy shift" else 2 * (rng.random(len(part)) < 0.4)
        )
        faulty = Block(part.times, part.channels, part.values + (size * shape * is_inside)[:, None])
        events = [e for e in events_of(new_monitor(settings), faulty) if e.data.finding not in known]
        last = events[-1] if len({event.data.finding for event in events}) == 1 else None
        ends = part.times[is_inside & (shape != 0)][[0, -1]]
        yield bool(
            last
            and last.data.end
            and from_rfc3339(last.time) > ends[1]
            and np.abs([from_rfc3339(last.data.onset), from_rfc3339(last.data.end)] - ends).max() <= 14 * DAY
        )
