"""The [monitors.condition] table of the farm file."""

import functools
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from connectors.farm_file.settings import Positive, Settings
from detectors.arrays import Floats
from detectors.kernel.bandwidth import BandwidthRule
from detectors.kernel.cost import Kernel
from detectors.kernel.penalty import PenaltyRule
from streams.monitors.condition.detection import Detector, min_multiple
from streams.monitors.condition.signals import Signal

_PENALTY_BY_RATE = {0.01: 4.5, 0.04: 3.4, 0.3: 2.2, 1.0: 1.3}
"""The penalty for each rate of false findings per year, from `benchmarks.condition_false_alarms --calibrate`."""


class HistorySettings(Settings, frozen=True):
    """The settings of the offline search. Those of the published method default to the paper's best choices."""

    method: Literal["live", "published"] = "live"
    """How `gustline history` finds changes. `live` uses the live monitor's detector. `published` uses the method of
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
    """The target false-alarm rate for each signal, in findings per year. It sets the kernel method's penalty.
    A lower rate needs a larger and longer change."""
    least_step_k: Positive = 1.5
    """The smallest temperature step that raises a finding, in kelvin."""
    least_step_bar: Positive = 0.1
    """The smallest pressure step that raises a finding, in bar."""
    history: HistorySettings = HistorySettings()

    @functools.lru_cache(maxsize=4096)  # noqa: B019 - Settings last as long as the process.
    def detector(self, channel: str) -> Detector:
        """Return the search's settings for a signal."""
        min_step = self.least_step_k if Signal(channel).is_temperature else self.least_step_bar
        return Detector(_penalty(self.false_findings_per_year), min_step)

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def _min_steps(self, channels: tuple[str, ...]) -> Floats:
        return np.array([self.detector(channel).min_step for channel in channels])

    def min_sizes(self, channels: list[str], variability: Floats) -> Floats:
        """Return the smallest change that counts in each of these signals."""
        multiple = min_multiple(self.detector(channels[0]).penalty) if channels else 0.0
        return np.asarray(np.maximum(multiple * variability, self._min_steps(tuple(channels))))


@functools.cache
def _penalty(rate: float) -> float:
    return float(np.interp(np.log(rate), np.log(list(_PENALTY_BY_RATE)), list(_PENALTY_BY_RATE.values())))
