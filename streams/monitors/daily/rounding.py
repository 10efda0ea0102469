"""Rounds the numbers of a summary, which keeps it short and hides floating-point differences between machines."""

from connectors.contract.daily import MAX_VALUE
from detectors.arrays import Floats


def number_or_null(value: float, decimals: int) -> float | None:
    """Return the rounded value, or None if it is missing."""
    return round(float(value), decimals) + 0.0 if abs(value) <= MAX_VALUE else None


def numbers_or_nulls(values: Floats, decimals: int) -> list[float | None]:
    """Return the rounded values, with None for those that are missing."""
    return [value if abs(value) <= MAX_VALUE else None for value in (values.round(decimals) + 0.0).tolist()]
