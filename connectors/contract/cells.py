"""Reads one value of a message, and the quality flag that a gateway has put on it."""

import contextlib
import math
import re
from typing import Any

NOT_A_NUMBER, BAD_QUALITY, BAD_TIME = "is not a number", "has a bad quality flag", "has an invalid time"
"""The flaws for which a value counts as missing. Each completes a sentence that starts with "A value"."""

STATUS_CODE_KEYS = "statuscode", "status_code"
QUALITY_KEYS = *STATUS_CODE_KEYS, "quality", "qualitycode", "quality_code", "good", "isgood", "q"
"""The keys, in lower case, under which gateways send a quality flag. The first two hold an OPC UA status code."""
ROW_QUALITY_KEYS = "statuscode", "quality"
"""Those of them that also count in Gustline's own rows and blocks, whose other fields are ignored."""

_NULLS = "", "null"
_BAD_WORDS = re.compile(
    r"(?i)bad|uncertain|invalid|stale|(?<!no )error|fail|questionable|lost|disconn|not.?(good|ok|conn)|^false$"
)
_HEX_CODE = re.compile(r"0x([0-9a-fA-F]{1,8})\b")
_SEVERITY_BITS = 0xC0000000
"""An OPC UA status code is good if these bits are clear."""


def number_of(value: Any) -> tuple[float, str | None]:
    """Return a value as a number, or NaN with its flaw. Null is missing without a flaw, and text may hold a number."""
    if value is None or value in _NULLS:
        return math.nan, None
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number, None
    return math.nan, NOT_A_NUMBER


def is_good(flag: Any, is_status_code: bool = False) -> bool:
    """Return whether a quality flag lets its value be used. An uncertain value is not used.

    A number is an OPC UA status code if `is_status_code`, and then 0 is good. Otherwise it is an OPC DA quality, as
    Sparkplug also uses, in which 0 is bad and 192 to 255 are good, or else 1 for true or 100 for all.
    """
    if isinstance(flag, dict):
        parts = {key.lower().lstrip("_"): part for key, part in flag.items()}
        inner = next(
            (parts[key] for key in ("value", "code", "name", "symbol", "validity") if key in parts), None
        )
        return is_good(inner, is_status_code)
    if isinstance(flag, str):
        if code := _HEX_CODE.search(flag):
            if code[0] == flag and len(code[1]) < 8:
                return is_good(int(code[1], 16), is_status_code)
            return not int(code[1], 16) & _SEVERITY_BITS and not flag.lower().startswith("bad")
        if math.isnan(number := number_of(flag)[0]):
            return not _BAD_WORDS.search(flag)
        flag = number
    if isinstance(flag, bool) or not isinstance(flag, int | float):
        return flag is not False
    return 0 <= flag < 2**30 if is_status_code else flag in (1, 100) or 192 <= flag <= 255
