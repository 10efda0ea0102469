"""Kernel change-point detection in SCADA signals, imported as `gustline.kernel`.

`daily_residuals` removes the effect of the operating conditions from a signal by linear regression, and averages
the residuals by day. `find_changes` then divides a series into segments so as to minimise the scatter within the
segments, measured in a kernel's feature space, plus a penalty for each change. With the Laplace or the Gaussian
kernel, this detects changes in the whole distribution as well as in the mean. The search is exact.

Section and equation numbers in this package refer to the paper below.

References
----------
S. Letzgus, "Change-point detection in wind turbine SCADA data for robust condition monitoring with normal
behaviour models", Wind Energy Science 5, 2020.
"""

from detectors.kernel.detect import Segmentation, find_changes
from detectors.kernel.residuals import DailyResiduals, daily_residuals

__all__ = ["DailyResiduals", "Segmentation", "daily_residuals", "find_changes"]
