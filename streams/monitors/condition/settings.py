"""[monitors.condition] of the farm file."""

from connectors.farm import Positive
from connectors.settings import Settings
from detectors.kernel.bandwidth import BandwidthRule
from detectors.kernel.cost import Kernel
from detectors.kernel.penalty import PenaltyRule


class HistorySettings(Settings, frozen=True):
    """The published method's choices. The defaults are the paper's best."""

    kernel: Kernel = "laplace"
    bandwidth: BandwidthRule = "batch-sd"
    penalty: PenaltyRule = "cost"
    alpha: Positive | None = None


class ConditionSettings(Settings, frozen=True):
    least_step_k: Positive = 1.5
    least_step_bar: Positive = 0.1
    history: HistorySettings = HistorySettings()
