"""Read a fault recorder's COMTRADE record (IEEE C37.111) as a table."""

import re
from typing import Any

import numpy as np

from connectors.contract.errors import UserError
from connectors.extras import requires_extra
from connectors.files.guessing.names import suggest
from connectors.files.guessing.units import UNGUESSED_UNIT, unit_of
from connectors.files.recorders.arrays import check_size, parsing, table_of
from connectors.files.sources import COMTRADE_COUNTS, SourceFile
from connectors.files.table import Table, check_width

_SECTION = re.compile(rb"(?im)^--- *file type: *(\w+)[^\n]*---\r?\n")
"""The line that starts each part of a single-file record (`.cff`)."""
_VALUE_BYTES = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}


def is_comtrade(source: SourceFile) -> bool:
    """Return whether a file is a record's configuration, or a whole record."""
    start = next(source.chunks(1000), b"")
    return bool(_SECTION.match(start) or COMTRADE_COUNTS.match(start))


def comtrade_table(source: SourceFile) -> Table:
    """Return the analogue channels, in primary units, with the recorder's own times."""
    with requires_extra("comtrade", f"{source.name}: reading COMTRADE"):
        import comtrade
    configuration, samples = _parts(source)
    with parsing(source, "COMTRADE"):
        if not (counts := COMTRADE_COUNTS.match(configuration)):
            raise ValueError("its configuration does not count the channels")
        check_width(source.name, max(map(int, counts.groups())))
        try:
            text = configuration.decode()
        except UnicodeDecodeError:
            text = configuration.decode("latin-1")
        stated = comtrade.Cfg(ignore_warnings=True)
        stated.read(text)
        _check_length(source, stated, samples)
        record = comtrade.Comtrade(use_numpy_arrays=True, use_double_precision=True, ignore_warnings=True)
        record.read(text, samples)
        start = record.start_timestamp
        if start.year < 100:  # The standard of 1991 has two digits for the year.
            start = start.replace(year=start.year + (1900 if start.year > 80 else 2000))
        times = np.datetime64(start, "us") + np.rint(record.time * 1e6).astype("timedelta64[us]")
        analogue = zip(record.cfg.analog_channels, record.analog, strict=True)
        return table_of(
            source, [("time", "", times), *(_column(channel, values) for channel, values in analogue)]
        )


def _parts(source: SourceFile) -> tuple[bytes, bytes]:
    """Return a record's configuration and its samples."""
    content = source.read_all()
    if _SECTION.match(content):
        parts = _SECTION.split(content, maxsplit=4)
        by_type = dict(zip((name.upper() for name in parts[1::2]), parts[2::2], strict=True))
        return by_type.get(b"CFG", b""), by_type.get(b"DAT", b"")
    if not source.companion:
        raise UserError(f"{source.name}: this COMTRADE record needs its .dat file. Put that beside it.")
    return content, source.companion.read_all()


def _check_length(source: SourceFile, stated: Any, samples: bytes) -> None:
    """The library would fill the samples that a short file lacks with zeros."""
    rows, channels = stated.sample_rates[-1][1], stated.analog_count + stated.status_count
    check_size(source, rows * (channels + 1))
    if value_bytes := _VALUE_BYTES.get(stated.ft.upper()):
        held = len(samples) // (8 + value_bytes * stated.analog_count + 2 * -(-stated.status_count // 16))
    else:
        held = min(len(samples.strip(b"\x1a \r\n").splitlines()), len(samples) // (channels + 1))
    if not 0 < rows <= held:
        raise ValueError(f"its configuration states {rows} samples, and it holds {held}")


def _column(channel: Any, values: Any) -> tuple[str, str, Any]:
    """Return a channel's name, unit and values. The configuration's phase counts before any in the name."""
    name, unit = channel.name, unit_of(channel.uu)
    phase, guessed = channel.ph.strip().lower(), getattr(suggest(name, channel.uu), "channel", "")
    if unit and unit.quantity in ("current", "voltage") and phase and f"_{phase}_" not in guessed:
        if phase in ("a", "b", "c"):
            name = f"{'V' if unit.quantity == 'voltage' else 'I'}{phase.upper()} {name}"
        elif phase in ("n", "ab", "bc", "ca"):
            # This is no phase's own value, whatever its name suggests.
            return name, UNGUESSED_UNIT, values
    is_secondary = str(channel.pors).upper() == "S" and channel.primary > 0 and channel.secondary > 0
    return name, channel.uu, values * channel.primary / channel.secondary if is_secondary else values
