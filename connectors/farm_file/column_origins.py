"""Detects changes to [columns] that alter a channel's values, as opposed to merely renaming its column."""

from collections.abc import Iterable

from connectors.farm_file.farm import Column, Farm, Origins


def changed_channels(channels: Iterable[str], earlier: Origins, farm: Farm) -> frozenset[str]:
    """Return the channels whose scale or offset has changed, or whose column has been mapped to another channel.

    `earlier` is `Farm.origins` as it was when the channels' state was learned.
    """
    current, changed = farm.origins, set()
    for channel in channels:
        as_named = [(channel, 1.0, 0.0)]
        old, new = earlier.get(channel, as_named), current.get(channel, as_named)
        for name, *conversion in old:
            column = farm.columns.get(name)
            if column and Column(channel, conversion[0], conversion[1]) not in column.targets():
                changed.add(channel)
        if channel in current and not {origin[1:] for origin in old} & {origin[1:] for origin in new}:
            changed.add(channel)
        if channel not in current and any(name == channel and c != [1.0, 0.0] for name, *c in old):
            changed.add(channel)
    return frozenset(changed)
