"""Compare alerts with the times of log entries, as logged and under circular shifts. Times are in microseconds."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from connectors.contract.times import LATEST
from streams.evaluation.alerts import Alert

SHIFTS = 1000
"""The number of circular shifts. For two years of data they are less than a day apart."""


def precedes(alert: Alert, times: NDArray[np.int64], window: int) -> NDArray[np.bool_]:
    """Return, for each time, whether the alert was open then or was raised at most `window` before it.

    A retracted alert counts only while it was open, since nobody would act on it afterwards.
    """
    is_open = times < (LATEST if alert.closed is None else alert.closed)
    is_recent = (times <= alert.raised + window) & (not alert.retracted)
    return (times >= alert.raised) & (is_open | is_recent)


def preceding(alerts: Sequence[Alert], time: int, window: int) -> list[Alert]:
    """Return the alerts that precede a time, the earliest first."""
    found = [alert for alert in alerts if precedes(alert, np.array([time]), window)[0]]
    return sorted(found, key=lambda alert: alert.raised)


def preceded_by_shift(
    alerts: Sequence[Alert], time: int, span: tuple[int, int], window: int
) -> NDArray[np.bool_]:
    """Return, for each of `SHIFTS` even circular shifts of a time within `span`, whether an alert precedes it.

    The first shift is zero, so that the log as it stands is one of the cases, as in a permutation test.
    """
    length = span[1] - span[0] + 1
    times = span[0] + (time - span[0] + np.arange(SHIFTS) * (length // SHIFTS)) % length
    preceded = np.zeros(SHIFTS, np.bool_)
    for alert in alerts:
        preceded |= precedes(alert, times, window)
    return preceded


def chance(by_entry: Sequence[NDArray[np.bool_]]) -> tuple[float, float]:
    """Return the mean count of preceded entries over the shifts, and the share of shifts that reach the real count.

    `by_entry` has the result of `preceded_by_shift` for each of one or more entries.
    """
    counts = np.sum(by_entry, axis=0)
    return float(counts.mean()), float((counts >= counts[0]).mean())
