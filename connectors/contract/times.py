"""Time as Gustline represents it: whole microseconds since 1970, in UTC. Durations are microseconds too."""

import functools
from datetime import UTC, datetime, timedelta

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = -(2**62)
"""A time before all others, far enough from int64's limit that subtracting any real time cannot overflow."""

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = EPOCH.replace(tzinfo=None)
MICROSECOND = timedelta(microseconds=1)


def from_datetime(moment: datetime) -> int:
    """Convert a timezone-aware datetime to microseconds since 1970."""
    return (moment - EPOCH) // MICROSECOND


def to_datetime(time: int) -> datetime:
    """Convert microseconds since 1970 to a datetime in UTC."""
    return EPOCH + time * MICROSECOND


@functools.lru_cache(maxsize=4096)
def rfc3339(time: int) -> str:
    """Format a time as RFC 3339 text in UTC, such as `2026-03-01T12:00:08Z`."""
    return (_NAIVE_EPOCH + time * MICROSECOND).isoformat() + "Z"  # Formatting a time zone is slow.


def short_time(timestamp: str | None) -> str:
    """Shorten RFC 3339 text to the minute for display, such as `2026-03-01 12:00`. None gives "never"."""
    return timestamp[:16].replace("T", " ") if timestamp else "never"


def from_rfc3339(timestamp: str) -> int:
    """Parse RFC 3339 text into microseconds since 1970."""
    return from_datetime(datetime.fromisoformat(timestamp))


EARLIEST = from_datetime(datetime(1900, 1, 1, tzinfo=UTC))
LATEST = from_datetime(datetime(2200, 1, 1, tzinfo=UTC))
"""A sample's time must lie in the range from `EARLIEST` up to, but not including, this."""
