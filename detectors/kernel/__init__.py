"""Kernel change points in SCADA residuals.

S. Letzgus, "Change-point detection in wind turbine SCADA data for robust condition monitoring with
normal behaviour models", Wind Energy Science 5, 2020. Equation numbers in this package are that paper's.
"""

from detectors.kernel.detect import Segmentation, find_changes
from detectors.kernel.residuals import DailyResiduals, daily_residuals

__all__ = ["DailyResiduals", "Segmentation", "daily_residuals", "find_changes"]
