"""The [monitors.condition] table of the farm file."""

import functools
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from connectors.farm_file.settings import Positive, Settings
from detectors.kernel.bandwidth import BandwidthRule
from detectors.kernel.cost import Kernel
from detectors.kernel.penalty import PenaltyRule
from streams.monitors.condition.steps import Bar
from streams.monitors.condition.wording import Signal

_SIGMAS_BY_RATE = {0.0075: 5.0, 0.0375: 4.0, 0.0825: 3.5, 0.1975: 3.0, 0.51: 2.5, 1.135: 2.0}
"""The threshold, as a multiple of a signal's baseline variability, for each rate of false findings per year. Calibrated
by `python -m benchmarks.condition_false_alarms --calibrate`."""


class HistorySettings(Settings, frozen=True):
    """The settings of the offline search. Those of the published method default to the paper's best choices."""

    method: Literal["live", "published"] = "live"
    """How `gustline history` finds changes. `live` uses the live monitor's rules. `published` uses the method of
    Letzgus (2020), and is the only one that the next four settings apply to."""
    kernel: Kernel = "laplace"
    """The kernel of the cost function, which measures how much the days within one segment differ."""
    bandwidth: BandwidthRule = "batch-sd"
    """The rule that estimates the kernel's bandwidth (its width) from the data."""
    penalty: PenaltyRule = "cost"
    """The rule that sets the penalty for each added change point."""
    alpha: Positive | None = None
    """The factor by which the penalty is multiplied. A larger value gives fewer change points. By default it is chosen
    from the length of the data."""

    def __post_init__(self) -> None:
        choices = self.kernel, self.bandwidth, self.penalty, self.alpha
        if self.method == "live" and choices != ("laplace", "batch-sd", "cost", None):
            raise ValueError(
                'kernel, bandwidth, penalty and alpha have no effect without method = "published"'
            )


class ConditionSettings(Settings, frozen=True):
    """The settings of the condition monitor."""

    false_findings_per_year: Annotated[float, Meta(ge=0.01, le=1)] = 0.04
    """The target false-alarm rate for each signal, in findings per year. It sets the detection threshold, as a multiple
    of the signal's baseline variability. A lower rate needs a larger step."""
    least_step_k: Positive = 1.5
    """The smallest temperature step that raises a finding, in kelvin."""
    least_step_bar: Positive = 0.1
    """The smallest pressure step that raises a finding, in bar."""
    history: HistorySettings = HistorySettings()

    def bar(self, signal: Signal) -> Bar:
        """Return a signal's thresholds: the minimum step in its unit, and the multiple of its baseline variability."""
        least = self.least_step_k if signal.is_temperature else self.least_step_bar
        return Bar(least, _sigmas(self.false_findings_per_year))


@functools.cache
def _sigmas(rate: float) -> float:
    return float(np.interp(np.log(rate), np.log(list(_SIGMAS_BY_RATE)), list(_SIGMAS_BY_RATE.values())))
