"""Time inside Gustline: whole microseconds since 1970, UTC."""

import functools
from datetime import UTC, datetime, timedelta

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = -(2**62)
"""Before every time, and so far from overflow that any time may be subtracted."""

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)


def from_datetime(moment: datetime) -> int:
    return (moment - EPOCH) // MICROSECOND


def to_datetime(time: int) -> datetime:
    return EPOCH + time * MICROSECOND


@functools.lru_cache(maxsize=4096)
def rfc3339(time: int) -> str:
    return to_datetime(time).isoformat().replace("+00:00", "Z")


def short_time(stamp: str | None) -> str:
    return stamp[:16].replace("T", " ") if stamp else "never"


def from_rfc3339(stamp: str) -> int:
    return from_datetime(datetime.fromisoformat(stamp))


EARLIEST = from_datetime(datetime(1900, 1, 1, tzinfo=UTC))
LATEST = from_datetime(datetime(2200, 1, 1, tzinfo=UTC))
