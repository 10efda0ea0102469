"""[files] of the farm file."""

from typing import Literal

from connectors.farm_file.settings import Settings


class FileSettings(Settings, frozen=True):
    """For what a file does not say of itself."""

    guess: bool = True
    """If `false`, only channels and `[columns]` are read."""
    encoding: str | None = None
    """Such as `cp1250`. Detected if left out."""
    decimal: Literal[".", ","] | None = None
    """Detected if left out."""
    missing: tuple[str, ...] = ()
    """Further marks for a missing value, such as `["-999"]`."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Detected if left out."""
    time_unit: Literal["s", "ms", "us", "ns", "spreadsheet", "elapsed", "elapsed-ms"] | None = None
    """For times that are numbers: since 1970, a spreadsheet's days, or since the start. Detected if left
    out."""
    stamps: Literal["start", "end"] | None = None
    """`end` if a row is stamped at the end of its period; it is then moved back by one step."""

    def __post_init__(self) -> None:
        try:
            "a".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"the encoding {self.encoding!r} is unknown. Use one such as cp1252") from None
