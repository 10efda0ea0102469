"""Times, figures and channels as they stand in a sentence."""

from connectors.contract.times import DAY, HOUR, MINUTE, SECOND, to_datetime

_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def day_in_words(time: int) -> str:
    moment = to_datetime(time)
    return f"{moment.day} {_MONTHS[moment.month - 1]} {moment.year}"


def moment_in_words(time: int) -> str:
    return f"{day_in_words(time)} at {to_datetime(time):%H:%M} UTC"


def instant_in_words(time: int) -> str:
    return f"{day_in_words(time)} at {to_datetime(time):%H:%M:%S.%f}"[:-3] + " UTC"


def duration_in_words(length: int) -> str:
    for unit, name in ((DAY, "days"), (HOUR, "hours"), (MINUTE, "minutes")):
        if length >= 2 * unit:
            return f"{length / unit:.0f} {name}"
    return f"{length / SECOND:.0f} seconds"


def figure_in_words(value: float, digits: int = 4) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def name_in_words(stem: str) -> str:
    """A channel without its unit, at the start of a sentence."""
    return stem[:1].upper() + stem[1:].replace("_", " ")
