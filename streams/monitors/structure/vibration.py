"""The tower's first natural frequency, and its amplitudes at 1P and 3P, from each ten minutes of loads."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from connectors.contract.samples import Block
from detectors.arrays import Bools, Floats
from detectors.vibration.axes import side_and_fore
from detectors.vibration.order_tracking import ORDERS, track_orders
from detectors.vibration.resonance import power_spectrum, resonance_hz
from streams.monitors.findings import rounded
from streams.monitors.structure.gauges import sections, unit_of
from streams.monitors.structure.main_frequency import SLOTS
from streams.monitors.structure.minutes import BESIDE, PERIOD, Unfinished, sums_by_minute

Figures = dict[str, tuple[float, str]]

FREQUENCY = "tower_frequency"
MIN_RPM = 3.0
"""Below this speed the rotor idles, and has no orders to track."""

_BAND_HZ = 0.005
SPECTRUM_HZ = np.arange(12, 141) * _BAND_HZ
"""The middles of the bands of a finding's spectrum, from 0.06 to 0.7 Hz."""

_STEP_S = 60 / SLOTS
# The first estimate comes after this many minutes, sooner than a whole period.
_FIRST_MINUTES = 5
# The range in which a tower's first natural frequency is sought, in Hz.
_MIN_HZ, _MAX_HZ = 0.12, 0.8
# Only this many sections are analysed, since their waveforms are part of each checkpoint.
_MAX_SECTIONS = 3
# A channel with one of these words in its name turns with the rotor.
_ROTATING = ("blade", "root", "hub", "shaft", "flap", "edge", "rotor")
# The smallest share of the half seconds that must have a sample. Sampling at 1 Hz fills half of them.
_MIN_SAMPLED = 0.45
# The frequency is withheld if 1P or 3P stays within this fraction of it for more than half of the time.
_NEAR_HARMONIC = 0.04


class Vibration(NamedTuple):
    """One section's features, NaN where they cannot be measured. The amplitudes are in the unit of its channels.

    `amplitude_1p` is side-to-side, where an unbalanced mass shows best, and `noise_1p` is what turbulence alone gives
    there. `amplitude_3p` is of both axes together. `spectrum` is the side-to-side amplitude in each band of
    `SPECTRUM_HZ`, and `side_axis` is the index of the axis that is nearest to that direction.
    """

    frequency_hz: float
    amplitude_1p: float
    noise_1p: float
    amplitude_3p: float
    rotor_hz: float
    spectrum: Floats
    side_axis: int


def vibration_of(loads: Floats, rpm: Floats, samples_per_step: float, is_moment: bool) -> Vibration | None:
    """Analyse a section's one or two axes, unless too much is missing. Each row is a mean over half a second."""
    is_sampled: Bools = np.asarray(np.isfinite(loads).all(axis=1))
    if is_sampled.mean() < _MIN_SAMPLED:
        return None
    values = _interpolated(loads, is_sampled)
    directions = side_and_fore(values) if values.shape[1] == 2 else np.eye(1)
    values = values @ directions
    spectrum = _banded(*power_spectrum(values[:, 0], _STEP_S))
    amplitudes, rotor_hz = np.full((len(ORDERS), 1), np.nan), np.zeros(len(rpm))
    if np.isfinite(rpm).any() and np.nanmin(rpm) > MIN_RPM:
        rotor_hz = _interpolated(rpm[:, None], np.isfinite(rpm))[:, 0] / 60
        amplitudes, values = track_orders(values, is_sampled, rotor_hz, _STEP_S)
        # Averaging over half a second has weakened each order by this factor.
        cycles = ORDERS[:, None] * rotor_hz.mean() * _STEP_S
        amplitudes /= np.maximum(np.abs(np.sinc(cycles) / np.sinc(cycles / samples_per_step)), 0.3)
    # A moment follows the slow gusts, which would outweigh the resonance. Its differences do not.
    side = np.diff(_interpolated(values, is_sampled)[:, 0], int(is_moment))
    hertz = resonance_hz(
        *power_spectrum(side, _STEP_S), _MIN_HZ, min(_MAX_HZ, is_sampled.mean() / (2 * _STEP_S))
    )
    if any(np.mean(np.abs(order * rotor_hz / hertz - 1) < _NEAR_HARMONIC) > 0.5 for order in (1, 3)):
        hertz = np.nan
    return Vibration(
        hertz,
        float(amplitudes[0, 0]),
        float(np.sqrt(amplitudes[-2:, 0].prod())),
        float(np.linalg.norm(amplitudes[2])),
        float(np.nanmean(rpm) / 60) if np.isfinite(rpm).any() else np.nan,
        spectrum,
        int(np.abs(directions[:, 0]).argmax()),
    )


def _banded(hertz: Floats, power: Floats) -> Floats:
    """Return, for each band, the amplitude of a sine wave that has the band's power."""
    totals = np.bincount(np.rint(hertz / _BAND_HZ).astype(np.int64), power)
    return np.asarray(
        np.sqrt(totals[np.rint(SPECTRUM_HZ / _BAND_HZ).astype(np.int64)]) / len(power), np.float32
    )


def _interpolated(values: Floats, is_known: Bools) -> Floats:
    rows = np.flatnonzero(is_known)
    return np.column_stack([np.interp(np.arange(len(values)), rows, column[rows]) for column in values.T])


def is_rotating(channel: str) -> bool:
    """Whether a load is measured on the rotor, and so does not show the tower."""
    return any(word in channel for word in _ROTATING)


@functools.lru_cache(maxsize=256)
def tower_sections(channels: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    """Return the sections that are analysed: those that do not turn with the rotor, and have two axes if any has."""
    fixed = [section for section in sections(channels) if not is_rotating(section[0])]
    return tuple(([section for section in fixed if len(section) == 2] or fixed)[:_MAX_SECTIONS])


class Period(NamedTuple):
    """Ten minutes from `minute` on: the features of the first section, with the median frequency of all."""

    minute: int
    section: tuple[str, ...]
    vibration: Vibration


class Waveforms(msgspec.Struct, array_like=True):
    """The half-second means of consecutive minutes up to `next_minute`, and the figures of the last estimate.

    Each entry of `minutes` has a row for each of `channels`, and a last one for the rotor speed.
    """

    channels: list[str] = []
    minutes: list[Floats] = []
    next_minute: int = 0
    figures: Figures = {}
    has_rotor_speed: bool = False

    def add(self, unfinished: Unfinished, minute: int) -> Period | None:
        """Take a minute's sums just before it is closed, and return the period that it completes, if any."""
        own = tower_sections(tuple(unfinished.channels))
        channels = [name for section in own for name in section]
        if channels != self.channels or minute != self.next_minute:
            self.channels, self.minutes, self.figures = channels, [], {}
        self.next_minute = minute + 1
        if not channels:
            return None
        rows = [*map(unfinished.channels.index, channels), BESIDE.index("rotor_speed_rpm") - len(BESIDE)]
        counts, sums = unfinished.slots[rows, 0], unfinished.slots[rows, 1]
        self.has_rotor_speed |= bool(counts[-1].any())
        means = unfinished.totals[rows, :1] + sums / np.maximum(counts, 1)
        self.minutes.append(np.where(counts > 0, means, np.nan).astype(np.float32))
        if len(self.minutes) != PERIOD and (self.figures or len(self.minutes) != _FIRST_MINUTES):
            return None
        table, found = np.concatenate(self.minutes, axis=1).T.astype(np.float64), {}
        samples_per_step = max(float(counts[0].sum() / max(np.count_nonzero(counts[0]), 1)), 1.0)
        for section in own:
            loads = table[:, [channels.index(name) for name in section]]
            if vibration := vibration_of(loads, table[:, -1], samples_per_step, unit_of(section[0]) == "kNm"):
                found[section] = vibration
        frequencies = [one.frequency_hz for one in found.values() if np.isfinite(one.frequency_hz)]
        hertz = float(np.median(frequencies)) if frequencies else np.nan
        self.figures = _figures(found, hertz)
        if len(self.minutes) < PERIOD:
            return None
        self.minutes, first = [], minute + 1 - PERIOD
        return next(
            (Period(first, key, one._replace(frequency_hz=hertz)) for key, one in found.items()), None
        )


def _figures(found: dict[tuple[str, ...], Vibration], hertz: float) -> Figures:
    figures = {FREQUENCY: (hertz, "Hz")}
    for section, vibration in found.items():
        name, unit = _name_of(section), unit_of(section[0])
        figures |= {
            f"{name}_1p": (vibration.amplitude_1p, unit),
            f"{name}_3p": (vibration.amplitude_3p, unit),
        }
    return {name: (rounded(value, 4), unit) for name, (value, unit) in figures.items() if np.isfinite(value)}


def _name_of(section: tuple[str, ...]) -> str:
    """Return the words that a section's channels share, without the unit, such as `tower_base_moment`."""
    first, last = (name.split("_")[:-1] for name in (section[0], section[-1]))
    return "_".join(word for word in first if word in last)


def periods_of(block: Block) -> Iterator[Period]:
    """Yield the whole periods of a recording."""
    waveforms = Waveforms()
    for minute, sums in sums_by_minute(block):
        if period := waveforms.add(sums, minute):
            yield period
