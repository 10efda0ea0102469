"""Measure the condition monitor's false-alarm rate on autocorrelated noise, with a negligible minimum step size."""

import argparse

import numpy as np
from scipy.signal import lfilter

from benchmarks.condition_planted import new_monitor, raised_or_revised
from connectors.contract.samples import Block
from connectors.contract.times import DAY
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.steps import Bar
from streams.monitors.condition.wording import Signal

_YEARS, _CORRELATION = 2, 0.6


def false_rate(settings: ConditionSettings, seed: int, signal_years: int) -> float:
    """Return the findings raised per signal-year on daily AR(1) noise."""
    rng, days, raised = np.random.default_rng(seed), _YEARS * 365 + 30, 0
    for _ in range(signal_years // _YEARS):
        noise = lfilter([1], [1, -_CORRELATION], rng.normal(size=(days, 1)), axis=0)
        events = raised_or_revised(
            new_monitor(settings), Block(np.arange(days) * DAY, ("part_temp_c",), noise)
        )
        raised += sum(event.data.status == "raised" for event in events)
    return raised / signal_years


class _BySigmas(ConditionSettings, frozen=True):
    """Settings that give the threshold directly, as a multiple of the baseline variability, for calibration."""

    sigmas: float = 0.0

    def bar(self, signal: Signal) -> Bar:
        return Bar(0.01, self.sigmas)


def measured_rates(signal_years: int = 200) -> list[str]:
    """Return a line with the measured rate for each of three values of `false_findings_per_year`."""
    lines = []
    for rate in (0.01, 0.04, 0.3):
        found = false_rate(
            ConditionSettings(false_findings_per_year=rate, least_step_k=0.01), 100, signal_years
        )
        lines.append(
            f"false_findings_per_year = {rate:g}, on {signal_years} signal-years of noise: {found:.3f} a year"
        )
    return lines


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--calibrate", type=float, nargs="+", metavar="SIGMAS", help="measure the rate at these thresholds"
    )
    for sigmas in (chosen := parser.parse_args().calibrate) or ():
        print(sigmas, false_rate(_BySigmas(sigmas=sigmas), 0, 400), flush=True)
    print(*[] if chosen else measured_rates(), sep="\n")
