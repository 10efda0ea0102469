"""A regressor that has gone wrong moves every residual by its slope. That is one finding, on the regressor."""

from collections.abc import Mapping

import msgspec
import numpy as np

from connectors.contract.events import Event
from connectors.contract.times import DAY, rfc3339
from detectors.arrays import Floats
from detectors.kernel.differences import fit_differences, sd_of_level_shifts
from streams.monitors.condition.series import Series
from streams.monitors.condition.steps import LEVEL_DAYS
from streams.monitors.condition.today import DRIVERS, columns_of
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded
from streams.monitors.formatting import day_in_words

_UNITS = {"ambient_temp_c": "K", "power_kw": "kW", "generator_speed_rpm": "rpm", "rotor_speed_rpm": "rpm"}
_LEAST_SIGMAS = 2.5
_AGREEING = 0.8
_DAYS_TO_CLEAR = 7
_EVIDENCE_DAYS = 90


class InputFault(msgspec.Struct, array_like=True):
    """`witnesses` has the level and then the slopes of each signal that tells, as they were before the fault.
    `errors` is what they say of the regressor on each of `days`."""

    case: FindingState
    witnesses: dict[str, Floats]
    days: list[int] = []
    errors: list[float] = []

    def hear(self, day: int, means: Mapping[str, Floats]) -> None:
        """`means` are a day's, as `Today` gives them."""
        said, columns = [], columns_of(self.case.channel)
        for channel, witness in self.witnesses.items():
            if channel in means:
                used = np.flatnonzero(witness[1:])
                residual = means[channel][0] - witness[1:][used] @ means[channel][1:][used]
                said.append((witness[0] - residual) / witness[1:][columns].sum())
        if said := [error for error in said if np.isfinite(error)]:
            self.days = [*self.days[1 - _EVIDENCE_DAYS :], day]
            self.errors = [*self.errors[1 - _EVIDENCE_DAYS :], float(np.median(said))]

    @property
    def is_over(self) -> bool:
        shares = np.array(self.errors[-_DAYS_TO_CLEAR:]) / self.case.after
        return bool((shares < 0.5).all() and abs(np.median(shares)) < 1 / 3)

    def tell(self, reporter: Reporter, now: int) -> Event:
        case = self.case
        evidence = {
            "time": [rfc3339(day * DAY) for day in self.days],
            "residual": [rounded(error, 3) for error in self.errors],
            "signals": sorted(self.witnesses),
        }
        if case.status:
            end = self.days[-_DAYS_TO_CLEAR] * DAY
            summary = f"{case.channel} agrees with the other signals again since {day_in_words(end)}."
            return reporter.report(case, "cleared", now, EventPayload(summary, evidence, end))
        way = "high" if case.after > 0 else "low"
        summary = (
            f"{case.channel} has read about {abs(case.after):.0f} {case.unit} too {way} "
            f"since {day_in_words(case.onset)}, to judge by the signals that follow it, and is not used."
        )
        return reporter.report(case, "raised", now, EventPayload(summary, evidence))


def input_fault(signals: Mapping[str, Series], suspect: str, day: int, is_drift: bool) -> InputFault | None:
    """The regressor whose error, from `day` on, would explain the suspect's change and all the others'."""
    levels = {
        channel: (float(np.median(before)), float(np.median(series.residuals[index:][-LEVEL_DAYS:])))
        for channel, series in signals.items()
        if len(before := series.residuals[: (index := series.index_of(day)) + 7 * is_drift][-LEVEL_DAYS:])
    }
    own, index = signals[suspect], signals[suspect].index_of(day)
    for driver in own.used if suspect in levels else ():
        columns = columns_of(driver)
        slopes = {channel: float(signals[channel].slopes[columns].sum()) for channel in levels}
        if not (error := (levels[suspect][0] - levels[suspect][1]) / (slopes[suspect] or np.inf)):
            continue
        shares = {
            channel: (before - after) / (error * slopes[channel])
            for channel, (before, after) in levels.items()
            if abs(error * slopes[channel]) > _LEAST_SIGMAS * signals[channel].noise or channel == suspect
        }
        agreeing = [channel for channel, share in shares.items() if 0.5 < share < 1.6]
        error *= float(np.median([shares[channel] for channel in agreeing]))
        readings = _news_in(own, driver)
        moved = readings[index:][-LEVEL_DAYS:].mean() - readings[: index + 1][-LEVEL_DAYS:].mean()
        weather = sd_of_level_shifts(readings[:index], 7)
        if len(agreeing) >= _AGREEING * len(shares) and _is_credible(
            error, moved, weather, len(agreeing), is_drift
        ):
            case = FindingState("input-fault", driver, day * DAY, 0.0, error, _UNITS[driver], "warning")
            witnesses = {channel: np.r_[levels[channel][0], signals[channel].slopes] for channel in agreeing}
            return InputFault(case, witnesses)
    return None


def _news_in(series: Series, driver: str) -> Floats:
    """The regressor's readings; for power and speed, what the other one leaves unexplained."""
    readings = np.ascontiguousarray(series.drivers[:, DRIVERS.index(driver)])
    others = [DRIVERS.index(name) for name in series.used if name not in (driver, DRIVERS[-1])]
    regressors = np.ascontiguousarray(series.drivers[:, others if driver != DRIVERS[-1] else []])
    return np.asarray(readings - regressors @ fit_differences(readings, regressors))


def _is_credible(error: float, moved: float, weather: float, witnesses: int, is_drift: bool) -> bool:
    """The fewer signals speak, the more plainly the regressor itself must have moved by the error."""
    if abs(error) < 1.5 * weather:
        return False
    if is_drift:
        return witnesses >= 4
    if witnesses == 1:
        return abs(error) > 4 * weather and abs(moved - error) < abs(error) / 3
    return abs(moved - error) < max(abs(error) / 2, (3 if witnesses > 2 else 0) * weather)
