from typing import NamedTuple

from connectors.events import encode
from connectors.farm import Farm
from streams.monitors.registry import Monitors
from streams.stream.replay import replay


def events_due(turbines, farm=None):
    """What `analyze` gives: its events and its states."""
    return [encode(output) for output in replay(Monitors(farm or Farm()), turbines).outputs]


class Tally(NamedTuple):
    """Compared byte for byte, so a repeat that differs from the first counts as wrong."""

    due: int
    missing: int
    wrong: int
    repeated: int

    @classmethod
    def of(cls, due, published):
        return cls(
            len(due),
            len({*due} - {*published}),
            len({*published} - {*due}),
            len(published) - len({*published}),
        )

    @property
    def is_right(self):
        return self.due > 0 and self.missing == self.wrong == 0
