"""Kernel change-point detection, after Letzgus (2020).

These are the names of `detectors.kernel`, whose docstring explains the method.
"""

from detectors.kernel import DailyResiduals, Segmentation, daily_residuals, find_changes

__all__ = ["DailyResiduals", "Segmentation", "daily_residuals", "find_changes"]
