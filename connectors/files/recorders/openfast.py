"""Read OpenFAST's binary output (`.outb`) as a table."""

import struct

from connectors.extras import requires_extra
from connectors.files.recorders.arrays import check_size, on_disk, parsing, table_of
from connectors.files.sources import SourceFile
from connectors.files.table import Table, check_width

_WITH_TIMES, _UNCOMPRESSED, _WITH_NAME_LENGTH = 1, 3, 4
"""Values of the file's first number, which says how the rest is laid out."""
_HEADER_BYTES = 20 * 5000 + 100


def is_openfast(source: SourceFile) -> bool:
    """Return whether a file is OpenFAST's binary output. No text starts with one of its format numbers."""
    return source.magic_bytes()[:2] in (b"\1\0", b"\2\0", b"\3\0", b"\4\0")


def openfast_table(source: SourceFile) -> Table:
    """Return the file's channels, with the time in seconds first."""
    with requires_extra("openfast", f"{source.name}: reading OpenFAST's binary output"):
        from openfast_io.FAST_output_reader import load_binary_output
    with parsing(source, "OpenFAST"), on_disk(source) as path:
        if _stated_size(source) > path.stat().st_size:
            raise ValueError("it is shorter than its header says")
        values, about, _ = load_binary_output(str(path))
        return table_of(
            source, [*zip(about["attribute_names"], about["attribute_units"], values.T, strict=True)]
        )


def _stated_size(source: SourceFile) -> int:
    """Return a lower bound on the file's size in bytes, by its header."""
    header = next(source.chunks(_HEADER_BYTES))
    layout, name_length = struct.unpack_from("<HH", header)
    start, name_length = (4, name_length) if layout == _WITH_NAME_LENGTH else (2, 10)
    channels, steps = struct.unpack_from("<II", header, start)
    check_width(source.name, channels)
    check_size(source, (channels + 1) * steps)
    (description,) = struct.unpack_from("<I", header, start + 24 + 8 * channels * (layout != _UNCOMPRESSED))
    row = channels * (8 if layout == _UNCOMPRESSED else 2) + 4 * (layout == _WITH_TIMES)
    return int(description + 2 * name_length * (channels + 1) + steps * max(row, 1))
