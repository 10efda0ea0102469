"""Measure the condition monitor's false-alarm rate on noise and, if a folder is given, on real residuals."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from benchmarks.condition_accuracy import TUNING_TURBINES
from benchmarks.condition_data import count_raised, events_of, new_monitor, turbines_of
from benchmarks.sizes import sized
from connectors.contract.samples import Block
from connectors.contract.times import DAY
from detectors.arrays import Floats
from streams.evaluation.alerts import alerts_in
from streams.monitors.condition.detection import Detector
from streams.monitors.condition.features import LEVEL
from streams.monitors.condition.settings import ConditionSettings

_YEARS, _CORRELATION, _BLOCK_DAYS = 2, 0.6, 7
_DAYS = _YEARS * 365 + 30


class _ByPenalty(ConditionSettings, frozen=True):
    """Settings that give the penalty directly, for calibration."""

    penalty: float = 0.0

    def detector(self, channel: str) -> Detector:  # type: ignore[override]
        return Detector(self.penalty, self.least_step_k)


def noise(seed: int, count: int) -> Iterator[Floats]:
    """Yield daily AR(1) noise, with a standard deviation of 5 K so that the smallest step plays no part."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        yield lfilter([4], [1, -_CORRELATION], rng.normal(size=_DAYS))


def real_residuals(data: Path, is_tuning: bool, count: int) -> Iterator[Floats]:
    """Yield real daily residuals with their real changes taken out.

    Each loses its running median over two months, and is then resampled in blocks of a week (a block bootstrap).
    That keeps its spikes and most of its autocorrelation.
    """
    rng, pool = np.random.default_rng(0), list[Floats]()
    for name, block in (turbines_of(data, "la-haute-borne") | turbines_of(data, "edp-2y")).items():
        if (name in TUNING_TURBINES) == is_tuning:
            features = new_monitor().whole_record(block).features()
            own = (series.values for channel in block.channels if (series := features.series(channel, LEVEL)))
            pool += [values - median_filter(values, 61) for values in own]
    for number in range(count):
        values = pool[number % len(pool)]
        starts = rng.integers(len(values) - _BLOCK_DAYS, size=_DAYS // _BLOCK_DAYS + 1)
        yield values[starts[:, None] + np.arange(_BLOCK_DAYS)].ravel()[:_DAYS]


def false_rates(settings: ConditionSettings, signals: list[Floats]) -> tuple[float, float]:
    """Return the findings, and the warnings among them, per signal-year."""
    blocks = (Block(np.arange(_DAYS) * DAY, ("part_temp_c",), values[:, None]) for values in signals)
    events = [events_of(new_monitor(settings), block) for block in blocks]
    years = len(signals) * _YEARS
    return sum(map(count_raised, events)) / years, sum(len(alerts_in(own)) for own in events) / years


def main() -> None:
    """Print the rates for three settings, or for given penalties on other noise and other turbines."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder of public data sets")
    parser.add_argument(
        "--calibrate", type=float, nargs="+", metavar="PENALTY", help="measure these penalties"
    )
    arguments = parser.parse_args()
    is_tuning, count = bool(arguments.calibrate), sized(150, 2)
    if arguments.data:
        kind, signals = "real residuals", [*real_residuals(arguments.data, is_tuning, count)]
    else:
        kind, signals = "noise", [*noise(0 if is_tuning else 100, count)]
    choices: dict[str, ConditionSettings] = {
        f"penalty = {penalty:g}": _ByPenalty(penalty=penalty) for penalty in arguments.calibrate or ()
    } or {f"false_findings_per_year = {rate:g}": ConditionSettings(rate) for rate in (0.01, 0.04, 0.3)}
    for name, settings in choices.items():
        findings, warnings = false_rates(settings, signals)
        print(
            f"{name}, on {count * _YEARS} signal-years of {kind}: "
            f"{findings:.3f} findings and {warnings:.3f} warnings a year",
            flush=True,
        )


if __name__ == "__main__":
    main()
