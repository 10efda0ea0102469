"""Read National Instruments' TDMS files as tables."""

import logging
from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from connectors.contract.errors import UserError
from connectors.extras import requires_extra
from connectors.files.recorders.arrays import check_size, on_disk, parsing, table_of
from connectors.files.sources import SourceFile
from connectors.files.table import Table

_UNIX_EPOCH = np.datetime64(0, "us")


def tdms_tables(source: SourceFile) -> list[Table]:
    """Return a table for each set of channels that were sampled together.

    A waveform has its times in its properties. Other channels need a channel of times in their group.
    """
    with requires_extra("tdms", f"{source.name}: reading TDMS"):
        from nptdms import TdmsFile
        from nptdms.log import log_manager
    log_manager.set_level(logging.CRITICAL)
    with parsing(source, "TDMS"), on_disk(source) as path, TdmsFile.open(path) as file:
        if file.file_status.incomplete_final_segment:
            raise ValueError("its last segment is cut off")
        channels = [channel for group in file.groups() for channel in group.channels() if len(channel)]
        if (count := sum(map(len, channels))) > path.stat().st_size:
            raise ValueError("it is shorter than its header says")
        check_size(source, count)
        together = defaultdict(list)
        for channel in (channel for channel in channels if channel.dtype.kind in "fiuM"):
            properties = channel.properties
            clock = [properties.get(key) for key in ("wf_increment", "wf_start_time", "wf_start_offset")]
            together[len(channel), None if clock[0] else channel.group_name, *clock].append(channel)
        are_unique = len({channel.name for channel in channels}) == len(channels)
        tables = [
            table_of(source, _columns(own, are_unique), f", table {number}" if len(together) > 1 else "")
            for number, own in enumerate(together.values(), 1)
        ]
    if not tables:
        raise UserError(f"{source.name}: it has no channel of numbers. Record it again.")
    return tables


def _columns(channels: list[Any], are_unique: bool) -> list[tuple[str, str, Any]]:
    """Name each channel by itself, or with its group if it would otherwise have a namesake."""
    first = channels[0]
    columns = [
        (
            c.name if are_unique else f"{c.group_name}/{c.name}",
            str(c.properties.get("unit_string", "")),
            _utc(c[:]),
        )
        for c in channels
    ]
    if not (step_s := first.properties.get("wf_increment")):
        return columns
    seconds = first.properties.get("wf_start_offset", 0.0) + np.arange(len(first)) * step_s
    start = first.properties.get("wf_start_time")
    if not isinstance(start, np.datetime64) or start <= _UNIX_EPOCH:  # LabVIEW's null time is in 1904.
        return [("time", "s", seconds), *columns]
    return [("time", "", _utc(start + np.rint(seconds * 1e6).astype("timedelta64[us]"))), *columns]


def _utc(values: Any) -> Any:
    """TDMS stores every time in UTC."""
    is_time = values.dtype.kind == "M"
    return pl.Series(values.astype("datetime64[us]")).dt.replace_time_zone("UTC") if is_time else values
