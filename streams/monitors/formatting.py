"""Formats times, numbers and channel names for findings' summaries. Times and durations are in microseconds."""

from connectors.contract.times import DAY, HOUR, MINUTE, SECOND, to_datetime

_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def day_in_words(time: int) -> str:
    """Format a time as its UTC date, such as "2 March 2020"."""
    moment = to_datetime(time)
    return f"{moment.day} {_MONTHS[moment.month - 1]} {moment.year}"


def moment_in_words(time: int) -> str:
    """Format a time to the minute, such as "2 March 2020 at 14:05 UTC"."""
    return f"{day_in_words(time)} at {to_datetime(time):%H:%M} UTC"


def instant_in_words(time: int) -> str:
    """Format a time to the millisecond, such as "2 March 2020 at 14:05:09.250 UTC"."""
    return f"{day_in_words(time)} at {to_datetime(time):%H:%M:%S.%f}"[:-3] + " UTC"


def duration_in_words(length: int) -> str:
    """Format a duration in the largest unit that it holds at least twice, such as "36 hours" or "3 days"."""
    for unit, name in ((DAY, "days"), (HOUR, "hours"), (MINUTE, "minutes")):
        if length >= 2 * unit:
            return f"{length / unit:.0f} {name}"
    return f"{length / SECOND:.0f} seconds"


def figure_in_words(value: float, digits: int = 4) -> str:
    """Format a number to `digits` significant digits, or as a whole number such as "12,345" if it is large."""
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def name_in_words(stem: str) -> str:
    """Format a channel name without its unit to start a sentence: "gear_oil" becomes "Gear oil"."""
    return stem[:1].upper() + stem[1:].replace("_", " ")
