"""A drive's normal tracking error, which is fitted once the drive has shown enough kinds of movement."""

import msgspec
import numpy as np

from detectors.arrays import Floats, compiled
from detectors.load.response import Response, expect, fit_response
from detectors.load.ticks import ERROR, REFERENCE, SPEED, TIME
from detectors.load.wind import explained_ratio, fit_lag

# The fewest ticks that a model is fitted to.
_MIN_TICKS = 60
# The shortest time of learning, and that for a drive whose error may be the wind's: about twelve turns of a rotor.
_MIN_SECONDS, _LONG_SECONDS = 14.4, 60.0
# Limits on `explained_ratio`. Below the first, the shortest time is not trusted. Below the second, the error is the
# wind's, and a later fit changes to that below the third. Rigs and servos give over 20, and pitch drives up to 15.
_TRUSTED_RATIO, _WIND_RATIO, _LATER_WIND_RATIO = 20.0, 14.0, 10.0
# From this ratio on, too little is left for the wind to mimic a change of scale, even for a second.
_PRECISE_RATIO = 40.0
# The drive must have made this many strokes, each of which reverses the last and covers this share of its range.
_MIN_STROKES, _STROKE_SHARE = 3, 0.15
# That length is kept between these multiples of the error's interquartile range, so that one move to feather does not
# make all others look small.
_STROKE_NOISES = 2.5, 10.0
# Up to this many ticks, all are kept. After that only new movements are, and the set is thinned at the limit.
_FULL_TICKS, _MAX_TICKS = 900, 1500
# The model is fitted again for this many ticks of new movements, or once a third of the kept ticks are unfitted.
_MIN_NEW_TICKS = 10
# The smallest offset, in standard deviations of the residual, and in seconds of typical movement or as a share of the
# range, whichever is less. On a pitch drive, both come to about 0.2°.
_OFFSET_SDS, _OFFSET_SECONDS, _OFFSET_SHARE = 3.0, 0.3, 0.02
# The smallest move of the demand that a drive can fail to follow, in standard deviations of the residual.
_STUCK_SDS = 8.0


class Normal(msgspec.Struct, array_like=True):
    """The ticks that a group of like axes has learned from, and the fit to them.

    `is_wind_driven` says that the movements explain little of the error, as on a pitch drive under aerodynamic load,
    and `is_precise` that they explain nearly all of it. `unfitted` counts the ticks kept since the last fit.
    `min_offset` is the smallest offset that counts, and `min_move` the smallest move that shows a drive to be stuck.
    """

    kept: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 7)))
    response: Response | None = None
    is_wind_driven: bool = False
    seconds_needed: float = _MIN_SECONDS
    is_precise: bool = False
    unfitted: int = 0
    min_offset: float = 0.0
    min_move: float = 0.0

    def try_first_fit(self, ticks: Floats) -> bool:
        """Fit the model if the kept ticks and these show enough, and return whether anything has changed."""
        ticks = np.concatenate([self.kept, ticks])
        if len(ticks) < _MIN_TICKS or _seconds(ticks) < self.seconds_needed or _strokes(ticks) < _MIN_STROKES:
            return False
        ratio = explained_ratio(response := fit_response(ticks), ticks)
        if ratio < _TRUSTED_RATIO and _seconds(ticks) < _LONG_SECONDS:
            self.seconds_needed = _LONG_SECONDS
        else:
            self._adopt(ticks, response, ratio, _WIND_RATIO)
        return True

    def keep(self, ticks: Floats, has_majority: bool) -> bool:
        """Add healthy ticks that tell something new, fit again if that is worth it, and return whether any did.

        Three like axes show each other's slow changes, so their model keeps the latest ticks, and follows the wind.
        """
        is_new = expect(self.response, ticks).is_new if self.response else np.zeros(len(ticks), bool)
        if len(self.kept) >= _FULL_TICKS and self.response and not has_majority:
            ticks = ticks[is_new]
        if len(ticks) < _MIN_NEW_TICKS or not (self.response or _strokes(ticks)):
            return False
        self.kept, self.unfitted = np.concatenate([self.kept, ticks]), self.unfitted + len(ticks)
        if len(self.kept) > _MAX_TICKS:
            self.kept = (
                self.kept[-_FULL_TICKS:] if has_majority else self.kept[np.arange(len(self.kept)) % 3 > 0]
            )
        if self.response and (is_new.sum() >= _MIN_NEW_TICKS or 3 * self.unfitted >= len(self.kept)):
            self.fit(self.kept)
        return True

    def fit(self, ticks: Floats) -> None:
        """Fit the model to these ticks alone."""
        response = fit_response(ticks)
        self._adopt(ticks, response, explained_ratio(response, ticks), _LATER_WIND_RATIO)

    def _adopt(self, ticks: Floats, response: Response, ratio: float, wind_ratio: float) -> None:
        self.kept, self.unfitted, self.is_precise = ticks, 0, ratio >= _PRECISE_RATIO
        self.is_wind_driven |= ratio < wind_ratio
        self.response = fit_lag(response, ticks) if self.is_wind_driven else response
        speed, noises = (
            float(np.sort(np.abs(ticks[:, SPEED]))[len(ticks) // 2]),
            self.response.noises.tolist(),
        )
        floor = min(_OFFSET_SECONDS * speed, _OFFSET_SHARE * 2 * float(response.units[1]))
        self.min_offset = max(_OFFSET_SDS * noises[1], floor)
        self.min_move = max(_STUCK_SDS * max(noises), 2 * self.min_offset)


def _seconds(ticks: Floats) -> float:
    """Return the time that the ticks cover, without their gaps."""
    steps = ticks[1:, TIME] - ticks[:-1, TIME]
    usual = np.sort(steps)[len(steps) // 2]
    return float(np.minimum(steps, 5 * usual).sum() + usual)


def _strokes(ticks: Floats) -> int:
    """Count the position's strokes that cover a good part of the demand's range, and exceed the error's noise."""
    reference, error = ticks[:, REFERENCE], ticks[:, ERROR]
    span, quartiles = np.ptp(reference), np.sort(error)[[len(error) // 4, len(error) * 3 // 4]]
    noise = quartiles[1] - quartiles[0]
    length = np.clip(_STROKE_SHARE * span, _STROKE_NOISES[0] * noise, _STROKE_NOISES[1] * noise)
    return _count_strokes(reference - error, float(length)) if span > length else 0


@compiled
def _count_strokes(position: Floats, length: float) -> int:
    count, direction, lowest, highest = 0, 0, position[0], position[0]
    for value in position:
        lowest, highest = min(lowest, value), max(highest, value)
        if direction <= 0 and value - lowest > length:
            count, direction, highest = count + 1, 1, value
        elif direction >= 0 and highest - value > length:
            count, direction, lowest = count + 1, -1, value
    return count
