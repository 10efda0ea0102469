"""Choose a column for each channel, and find its unit from its name or else from its values."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from connectors.contract.channels import IGNORED, is_watched, source_of
from connectors.farm_file.farm import Column, Farm
from connectors.files.guessing.names import Suggestion, suggest
from connectors.files.guessing.units import BY_SYMBOL, Unit

_Values = NDArray[np.float64]

_MIN_VALUES = 20
# The longest sampling interval, in seconds, at which a column is taken for a channel of these topics.
_MAX_STEP_S = {"structure": 1.01, "generator": 0.01}
# The range in which a column's median must lie, in °C, m/s, bar and rpm.
_PLAUSIBLE = {"temp": (-70, 300), "wind": (-0.5, 45), "pressure": (-50, 800), "rotation": (-100, 9000)}
# The range of a shaft's highest speed under load, in each unit other than rpm.
_SPEEDS: dict[str, dict[str, tuple[float, float]]] = {
    "rotor_speed_rpm": {"rev/s": (0.08, 0.4), "rad/s": (0.4, 2.6)},
    "generator_speed_rpm": {"rev/s": (23, 35), "rad/s": (60, 215)},
}
_MAX_ROTOR_RPM = 60
# Power as a share of rated exceeds 1 only a little.
_MAX_SHARE = 1.06
# These channels are resolved first, because the units of others are inferred from them.
_UNITS_FIRST = ("wind_speed_ms", "power_kw", "rotor_speed_rpm", "generator_speed_rpm")


class Guess(NamedTuple):
    """How a column is read, and the reason that is shown to the user. `column` is None if it is not read."""

    column: Column | None
    why: str


def guess_channels(
    units: Mapping[str, str],
    given: Mapping[str, Column],
    values_of: Callable[[str], _Values],
    step_s: float,
    farm: Farm,
) -> dict[str, Guess]:
    """Return a guess for every column.

    Args:
        units: Every column's name, with its text in the row of units or an empty string.
        given: The columns whose channel is already known.
        values_of: Returns a column's first values, or raises ValueError if they are not numbers.
        step_s: The table's sampling interval in seconds.
        farm: Gives the rated power, and the channel names that are in use.
    """
    guesses = {name: Guess(column, "given") for name, column in given.items()}
    taken = {column.channel: name for name, column in given.items() if column.channel != IGNORED}
    ranked: list[tuple[str, Suggestion]] = []
    for name in (name for name in units if name not in given):
        found = suggest(name, units[name])
        try:
            if isinstance(found, str):
                raise ValueError(found)
            if step_s > _MAX_STEP_S.get(source_of(found.channel) or "", np.inf):
                raise ValueError(f"too slow for {found.channel}")
            if found.channel == "reference":
                raise ValueError("a pitch demand, which only an axis uses")
            known = _finite(values_of(name))
            if (
                found.earlier_name
                and farm.is_in_use(found.earlier_name)
                and not farm.is_in_use(found.channel)
            ):
                found = found._replace(channel=found.earlier_name)
            if found.quantity == "shaft speed":
                is_fast = _quantile(known, 0.98) > _MAX_ROTOR_RPM
                found = found._replace(
                    channel="generator_speed_rpm" if is_fast else found.channel, quantity="rotation"
                )
            ranked.append(
                (name, found._replace(penalty=found.penalty + 3 * (not len(known) or not np.ptp(known))))
            )
        except ValueError as reason:
            guesses[name] = Guess(None, str(reason))

    def channel(wanted: str) -> _Values | None:
        column = guesses[taken[wanted]].column if wanted in taken else None
        return values_of(taken[wanted]) * column.scale + column.offset if column else None

    is_fahrenheit = _is_fahrenheit([(found, values_of(name)) for name, found in ranked])
    inference = _UnitInference(channel, step_s, is_fahrenheit, farm.turbine.rated_power_kw)
    order = {name: place for place, name in enumerate(_UNITS_FIRST)}
    for name, found in sorted(ranked, key=lambda pair: (order.get(pair[1].channel, 9), pair[1].penalty)):
        target = _free_name(found.channel, taken)
        if target in taken:
            guesses[name] = Guess(None, f"{target} is read from {taken[target]!r}")
            continue
        guesses[name] = inference.converted(found._replace(channel=target), values_of(name))
        if guesses[name].column:
            taken[target] = name
    return {name: guesses[name] for name in units}


def _finite(values: _Values) -> _Values:
    """Return the finite values, without the usual logger sentinels for a missing reading."""
    return values[np.isfinite(values) & ~np.isin(np.abs(values), (999, 9999, 99999, 32767, 65535))]


def _quantile(values: _Values, share: float = 0.5) -> float:
    """Return a quantile of the valid values, by default the median, or NaN if there are too few."""
    known = _finite(values)
    return float(np.quantile(known, share)) if len(known) >= _MIN_VALUES else np.nan


def _free_name(channel: str, taken: Mapping[str, str]) -> str:
    """Number a channel's name if it is taken, so that two sensors with the same name are both monitored."""
    if not is_watched(channel) and source_of(channel) != "structure":
        return channel
    stem, quantity, unit = channel.rsplit("_", 2)
    names = (f"{stem}_{number}_{quantity}_{unit}" for number in range(2, len(taken) + 3))
    return next(name for name in (channel, *names) if name not in taken)


def _is_fahrenheit(columns: list[tuple[Suggestion, _Values]]) -> bool:
    """Return whether the temperatures without a unit are in °F.

    They are assessed together, because one hot component could be in either unit.
    """
    medians = {s.channel: _quantile(values) for s, values in columns if s.quantity == "temp" and not s.unit}
    medians = {name: median for name, median in medians.items() if median < 230}
    oils = [median for name, median in medians.items() if "oil" in name or "bearing" in name]
    return medians.get("ambient_temp_c", 0) > 50 or bool(oils and np.median(oils) > 100)


class _UnitInference(NamedTuple):
    """Infers units from the range of a column's values. `channel` returns the values of a chosen channel."""

    channel: Callable[[str], _Values | None]
    step_s: float
    is_fahrenheit: bool
    rated_power_kw: float | None

    def converted(self, found: Suggestion, values: _Values) -> Guess:
        """Return the column's conversion to the channel's unit, or reject it if its values are implausible."""
        known = _finite(values)
        if found.quantity == "energy":
            if not self.step_s > 0 or (
                len(known) > 2 and (np.diff(known) >= 0).mean() > 0.98 and np.ptp(known)
            ):
                return Guess(None, "a running total of energy")
            values = values * 3600 / self.step_s
        unit = found.unit or BY_SYMBOL.get(self._symbol(found, values))
        if not found.unit and found.quantity == "power" and self._is_share_of_rated(found, values):
            rating = (
                f"{self.rated_power_kw:g} kW"
                if self.rated_power_kw
                else "1000 kW until rated_power_kw is set"
            )
            why = f"shares of rated power ({rating}), guessed from its values"
            return Guess(Column(found.channel, self.rated_power_kw or 1000.0), why)
        scale, offset = (unit.scale, unit.offset) if unit else (1.0, 0.0)
        if unit and found.channel.endswith(("_moment_knm", "_rad")):
            scale /= BY_SYMBOL["kNm" if found.quantity == "moment" else "rad"].scale
        low, high = _PLAUSIBLE.get(found.quantity, (-np.inf, np.inf))
        if (median := _quantile(values) * scale + offset) < low or median > high:
            return Guess(None, f"its values do not fit {found.channel}")
        if found.quantity == "energy":
            scale *= 3600 / self.step_s
        return Guess(Column(found.channel, float(f"{scale:.12g}"), offset), self._reason(found, unit))

    def _is_share_of_rated(self, found: Suggestion, values: _Values) -> bool:
        """Power in megawatts stays below 1 too in a calm, but the wind then shows that the rating is higher."""
        return (
            0 < _quantile(values, 0.995) < _MAX_SHARE and not self._rating(found, values) > _MAX_SHARE * 1.4
        )

    def _rating(self, found: Suggestion, values: _Values) -> float:
        """Estimate rated power in the column's own unit."""
        rating, wind = _quantile(values, 0.98), self.channel("wind_speed_ms")
        if wind is not None and found.channel == "power_kw":
            shares = np.minimum(np.where(wind > 5, wind, np.nan) / 11.5, 1) ** 3
            rating = np.fmax(_quantile(values / shares, 0.8), rating if rating > 20 else np.nan)
        return rating

    def _reason(self, found: Suggestion, unit: Unit | None) -> str:
        if not unit:
            return "by its name"
        period = f" in {self.step_s:g} s" if found.quantity == "energy" else ""
        return f"{unit.symbol}{period}, " + ("as it says" if found.unit else "guessed from its values")

    def _symbol(self, found: Suggestion, values: _Values) -> str:
        """Return the symbol of the unit that the values suggest, or "" if they need no conversion."""
        power = self.channel("power_kw")
        if found.quantity in ("power", "energy"):
            rating = self._rating(found, values)
            prefix = "M" if 0 < rating < 20 else "" if rating > 40_000 else "k"
            return f"{prefix}Wh" if found.quantity == "energy" else f"{prefix}W".replace("kW", "")
        if found.quantity == "temp":
            return "K" if _quantile(values, 0.1) > 230 else "°F" if self.is_fahrenheit else ""
        if found.quantity == "moment" and found.channel != "generator_torque_nm":
            return "Nm" if _quantile(np.abs(values), 0.98) > 1e6 else ""
        running = values if power is None else np.where(power > 200, values, np.nan)
        if found.quantity == "rotation":
            top = _quantile(running, 0.98) if power is not None else np.nan
            rotor = self.channel("rotor_speed_rpm") if found.channel == "generator_speed_rpm" else None
            is_geared = rotor is not None and abs(top / _quantile(rotor, 0.98) - 1) > 0.1
            if found.channel == "generator_speed_rpm" and top < _MAX_ROTOR_RPM and not is_geared:
                return ""  # A direct drive turns with its rotor.
            return next(
                (symbol for symbol, (low, high) in _SPEEDS[found.channel].items() if low < top < high), ""
            )
        if found.channel == "generator_torque_nm":
            if power is not None and (speed := self.channel("generator_speed_rpm")) is not None:
                with np.errstate(all="ignore"):
                    return "kNm" if 500 < _quantile(power * 30_000 / np.pi / speed / running) < 2000 else ""
            return "kNm" if 0 < _quantile(running, 0.98) < 80 else ""
        return ""
