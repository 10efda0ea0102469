"""[monitors.condition] of the farm file."""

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
"""From `python -m benchmarks.condition_false_alarms --calibrate`."""


class HistorySettings(Settings, frozen=True):
    """The choices after `method` are the published method's, and their defaults are the paper's best."""

    method: Literal["live", "published"] = "live"
    """The next four belong to `published`."""
    kernel: Kernel = "laplace"
    """The cost of a segment."""
    bandwidth: BandwidthRule = "batch-sd"
    """The rule for the kernel's width."""
    penalty: PenaltyRule = "cost"
    """The rule for the price of a change."""
    alpha: Positive | None = None
    """The penalty's factor. By the data's length if left out."""

    def __post_init__(self) -> None:
        choices = self.kernel, self.bandwidth, self.penalty, self.alpha
        if self.method == "live" and choices != ("laplace", "batch-sd", "cost", None):
            raise ValueError(
                'kernel, bandwidth, penalty and alpha have no effect without method = "published"'
            )


class ConditionSettings(Settings, frozen=True):
    false_findings_per_year: Annotated[float, Meta(ge=0.01, le=1)] = 0.04
    """The dial, for one signal."""
    least_step_k: Positive = 1.5
    """The smallest temperature step that is a finding."""
    least_step_bar: Positive = 0.1
    """The same for pressures."""
    history: HistorySettings = HistorySettings()

    def bar(self, signal: Signal) -> Bar:
        least = self.least_step_k if signal.is_temperature else self.least_step_bar
        return Bar(least, _sigmas(self.false_findings_per_year))


@functools.cache
def _sigmas(rate: float) -> float:
    return float(np.interp(np.log(rate), np.log(list(_SIGMAS_BY_RATE)), list(_SIGMAS_BY_RATE.values())))
