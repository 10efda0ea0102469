"""Judges ten minutes against the model.

Weather that was never seen moves every load, and a fault moves a few. So a misfit counts only if one part
explains it: leave that part out, and the rest fits.
"""

import functools
from typing import NamedTuple

import msgspec
import numpy as np

from detectors.arrays import Floats, Ints
from streams.monitors.structure.features import layout
from streams.monitors.structure.model import Response

FITS, WIND, FREQUENCIES, QUIET = "fits", "wind", "frequencies", "quiet"

_MISFIT = 20.0
_REST_FITS = 1.5
_LEAST_WIND_ERROR = 0.15


class Verdict(msgspec.Struct, array_like=True):
    """`blamed` is FITS, another word above, or a section's first channel. `expected` and `seen` are the scaled
    features, and `misfits` each one's difference in standard deviations."""

    minute: int
    blamed: str
    expected: Floats
    seen: Floats
    misfits: Floats


class _Part(NamedTuple):
    name: str
    columns: Ints


@functools.lru_cache(maxsize=256)
def _parts(channels: tuple[str, ...]) -> list[_Part]:
    own = layout(channels)
    pairs = [feature.section for feature in own if len(feature.section) == 2]
    parts = [_Part(WIND, np.array([len(own)]))]
    parts.append(_Part(FREQUENCIES, np.flatnonzero([feature.quantity == "frequency" for feature in own])))
    for section in dict.fromkeys(feature.section for feature in own):
        # Every skew is measured from the first section with two axes.
        mine = [f.section == section or (f.quantity == "skew" and section == pairs[0]) for f in own]
        parts.append(_Part(section[0], np.flatnonzero(mine)))
    return parts


def judge(
    response: Response, channels: list[str], seen: Floats, minute: int, knows_stops: bool
) -> Verdict | None:
    """None where the ten minutes say nothing: weather that the model has not met."""
    swings = np.flatnonzero([feature.quantity == "swing" for feature in layout(tuple(channels))])
    known = np.flatnonzero(np.isfinite(seen) & np.isfinite(response.lowest))
    swings = np.intersect1d(swings, known)
    if not len(swings):
        return None
    mixture = response.mixture
    covariances = mixture.covariances[0][:, known[:, None], known]
    precision, deviations = np.linalg.inv(covariances), seen[known] - mixture.means[0][:, known]
    pull = np.einsum("kij,kj->ki", precision, deviations)
    distance = (pull * deviations).sum(axis=1)
    price = np.linalg.slogdet(covariances)[1] - 2 * np.log(np.maximum(mixture.weights[0], 1e-12))
    best: tuple[float, Verdict] | None = None
    for name, columns in _parts(tuple(channels)):
        own = np.flatnonzero(np.isin(known, columns))
        if not len(own):
            continue
        block = precision[:, own[:, None], own]
        errors = np.linalg.solve(block, pull[:, own, None])[..., 0]
        misfit = (errors * pull[:, own]).sum(axis=1)
        nearest = np.argmin(distance - misfit + price + np.linalg.slogdet(block)[1])
        rest = distance[nearest] - misfit[nearest]
        # The least misfit under any component that the rest allows, since the mixture has seams.
        allowed = distance - misfit <= max(rest + 4, _REST_FITS * (len(known) - len(own)))
        gain = float(misfit[allowed].min()) - 2 * len(own)
        if (
            gain > _MISFIT
            and rest <= _REST_FITS * (len(known) - len(own)) + gain / 20
            and (not best or gain > best[0])
        ):
            expected, misfits = seen.copy(), np.zeros(len(seen))
            expected[known[own]] -= errors[nearest]
            misfits[known[own]] = errors[nearest] / np.sqrt(np.diag(np.linalg.inv(block[nearest])))
            best = gain, Verdict(minute, name, expected, seen, misfits)
    stormy = seen[-1] > response.highest[-1] or (seen[swings] > response.highest[swings]).all()
    if best and best[1].blamed == WIND:
        # Above the highest wind seen, the loads of a storm can pass for those of a lesser wind.
        excess = seen[-1] - best[1].expected[-1]
        beyond = (
            excess > 0
            and seen[-1] > response.highest[-1]
            and best[1].expected[-1] > response.highest[-1] - 0.3
        )
        return None if beyond or abs(excess) < _LEAST_WIND_ERROR else best[1]
    if best and not stormy and not seen[-1] < response.lowest[-1]:
        return best[1]
    if distance.min() <= 2 * len(known):
        return Verdict(minute, FITS, seen, seen, np.zeros(len(seen)))
    is_quiet = (seen[swings] < response.lowest[swings]).mean() >= 0.75 and not seen[-1] < response.lowest[-1]
    if is_quiet and not knows_stops:
        expected = mixture.weights[0] @ mixture.means[0]
        return Verdict(
            minute,
            QUIET,
            expected,
            seen,
            np.isin(np.arange(len(seen)), swings) * np.nan_to_num(seen - expected),
        )
    return None
