"""Where a channel's values come from, so that a changed farm file can be told from a renamed column."""

from collections.abc import Iterable

from connectors.farm_file.farm import Farm, Origins


def changed_channels(channels: Iterable[str], earlier: Origins, farm: Farm) -> frozenset[str]:
    """Those with another conversion, or whose column now feeds another."""
    present, changed = farm.origins, set()
    for channel in channels:
        as_named = [(channel, 1.0, 0.0)]
        old, new = earlier.get(channel, as_named), present.get(channel, as_named)
        for name, *conversion in old:
            column = farm.columns.get(name)
            if column and (column.channel, column.scale, column.offset) != (channel, *conversion):
                changed.add(channel)
        if channel in present and not {origin[1:] for origin in old} & {origin[1:] for origin in new}:
            changed.add(channel)
        if channel not in present and any(name == channel and c != [1.0, 0.0] for name, *c in old):
            changed.add(channel)
    return frozenset(changed)
