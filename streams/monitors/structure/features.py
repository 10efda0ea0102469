"""Turns each minute's statistics into features that do not change when the nacelle yaws."""

import functools
from typing import Literal, NamedTuple

import numpy as np

from detectors.arrays import Floats
from streams.monitors.structure.gauges import sections
from streams.monitors.structure.minutes import CORRELATION, HERTZ, MEAN, SD, Minutes

Quantity = Literal["mean", "crosswise", "sd", "frequency"]


class Feature(NamedTuple):
    """One column. `crosswise` is the part of a section's mean that is perpendicular to that of the first section."""

    section: tuple[str, ...]
    quantity: Quantity


@functools.lru_cache(maxsize=256)
def layout(channels: tuple[str, ...]) -> tuple[Feature, ...]:
    """Return the features of these channels. Two axes give a standard deviation along each principal axis."""
    features: list[Feature] = []
    for section in sections(channels):
        follows = len(section) == 2 and any(len(feature.section) == 2 for feature in features)
        quantities: list[Quantity] = ["mean", *["crosswise"] * follows, *["sd"] * len(section), "frequency"]  # type: ignore[list-item]
        features += [Feature(section, quantity) for quantity in quantities]
    return tuple(features)


def features_of(minutes: Minutes) -> Floats:
    """Return a row for each minute, with the columns of `layout`, in the channels' own units and in hertz."""
    loads, columns = minutes.loads.astype(np.float64), []
    bearing = None
    for section in sections(tuple(minutes.channels)):
        first, last = (loads[:, minutes.channels.index(name)].T for name in (section[0], section[-1]))
        if len(section) == 1:
            columns += [first[MEAN], first[SD], first[HERTZ]]
            continue
        mean = first[MEAN] + 1j * last[MEAN]
        columns.append(np.abs(mean))
        if bearing is None:
            bearing = np.angle(mean)
        else:
            columns.append(last[MEAN] * np.cos(bearing) - first[MEAN] * np.sin(bearing))
        middle = (first[SD] ** 2 + last[SD] ** 2) / 2
        apart = np.hypot((first[SD] ** 2 - last[SD] ** 2) / 2, first[CORRELATION] * first[SD] * last[SD])
        columns += [
            np.sqrt(middle + apart),
            np.sqrt(np.maximum(middle - apart, 0.0)),
            first[HERTZ] + 0 * last[HERTZ],
        ]
    return np.column_stack(columns)
