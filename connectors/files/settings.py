"""The [files] section of the farm file."""

from typing import Literal

from connectors.farm_file.settings import Settings


class FileSettings(Settings, frozen=True):
    """Settings for reading measurement files, needed only where detection fails or guesses wrongly."""

    guess: bool = True
    """Whether to guess channels from column names. If `false`, a column is read only if it has a channel's exact
    name or is mapped under `[columns]`."""
    encoding: str | None = None
    """The character encoding of text files, such as `cp1250`. Detected if left out."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark in numbers. Detected if left out."""
    missing: tuple[str, ...] = ()
    """Cell values that mean a missing reading, such as `["-999"]`. A cell without a digit is always missing."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates. Detected if left out."""
    time_unit: Literal["s", "ms", "us", "ns", "spreadsheet", "elapsed", "elapsed-ms"] | None = None
    """How to read a numeric time column. `s`, `ms`, `us` and `ns` are Unix time, and `spreadsheet` is Excel's serial
    date. `elapsed` and `elapsed-ms` are seconds and milliseconds since the recording began. Detected if left out."""
    stamps: Literal["start", "end"] | None = None
    """Whether a timestamp marks the start or the end of its averaging period. With `end`, each is moved back by one
    sampling interval. If left out, it is `start` unless the text above the file's header says otherwise."""

    def __post_init__(self) -> None:
        try:
            "a".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"the encoding {self.encoding!r} is unknown. Use one such as cp1252") from None
