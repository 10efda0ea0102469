"""A signal's unit and direction of harm, and the sentences about it."""

from dataclasses import dataclass

from connectors.contract.events import Severity, Status
from streams.monitors.formatting import day_in_words, name_in_words

_CRITICAL_KELVIN = 10.0
_CRITICAL_SHARE_OF_PRESSURE = 0.25


@dataclass(frozen=True)
class Signal:
    channel: str

    @property
    def is_temperature(self) -> bool:
        return self.channel.endswith("_temp_c")

    @property
    def unit(self) -> str:
        return "K" if self.is_temperature else "bar"

    @property
    def name(self) -> str:
        return name_in_words(self.channel.removesuffix("_temp_c" if self.is_temperature else "_bar"))

    def is_worse(self, change: float) -> bool:
        return change > 0 if self.is_temperature else change < 0

    def severity(self, departure: float, usual: float) -> Severity:
        """`usual` is the reading that `departure` is from."""
        if not self.is_worse(departure):
            return "info"
        if self.is_temperature:
            return "critical" if departure >= _CRITICAL_KELVIN else "warning"
        # A reading near zero is a residual already, and gives no level to take a share of.
        return "critical" if usual >= 1.0 and -departure >= _CRITICAL_SHARE_OF_PRESSURE * usual else "warning"

    def difference(self, size: float) -> str:
        if self.is_temperature:
            return f"{abs(size):.1f} K {'hotter' if size > 0 else 'cooler'}"
        return f"{abs(size):.{1 if abs(size) >= 2 else 2}f} bar {'higher' if size > 0 else 'lower'}"

    def drift(self, size: float, rate: float, onset: int) -> str:
        return (
            f"{self.name} has drifted by {rate:+.2g} {self.unit} a month since {day_in_words(onset)}, "
            f"and now runs {self.difference(size)} than usual."
        )

    def sentence(self, status: Status, size: float, onset: int, end: int | None, further: bool) -> str:
        """`further` says that an earlier change of this signal is still open."""
        amount, since = ("a further " if further else "") + self.difference(size), day_in_words(onset)
        than = "" if further else " than usual"
        if end is not None:
            back = "its earlier level" if further else "normal"
            return f"{self.name} is back to {back} since {day_in_words(end)}, after running {amount} from {since}."
        return {
            "raised": f"{self.name} has run {amount}{than} since {since}.",
            "revised": f"{self.name} now runs {amount}{than}; the change began on {since}.",
            "settled": f"{self.name} has run {amount} since {since}, which now counts as normal.",
            "retracted": f"{self.name} did not change on {since}: operating conditions explain it.",
        }[status]
