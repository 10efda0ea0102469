"""Fixed-lag Viterbi decoding: a minute's regime is decided once a few more minutes have been seen."""

import itertools

import msgspec
import numpy as np

from detectors.arrays import Floats
from detectors.hmm.regimes import Regimes

NAMES = ("low-wind", "high-wind")

_LAG = 5
"""The number of later minutes that are seen before a minute is decided."""
_HOUR = 60
"""An interval also ends at each full hour, so that a lasting regime is published."""

Finished = tuple[int, int, int]
"""A regime, its first minute, and the minute after its last."""


class Decoder(msgspec.Struct, array_like=True):
    """The state of the decoding, in minutes since 1970.

    `regime` has held `since` a minute. The undecided minutes end before `next`.

    For each hidden state, `paths` has the regimes of those minutes on the best path that ends in it, and `scores` has
    that path's log-probability.
    """

    scores: list[float] = msgspec.field(default_factory=lambda: [0.0])
    paths: list[list[int]] = msgspec.field(default_factory=lambda: [[]])
    next: int = 0
    regime: int | None = None
    since: int = 0

    def take(self, regimes: Regimes, features: Floats, minute: int) -> list[Finished]:
        """Take one minute's scaled load features, and return the intervals that are finished."""
        finished = self.flush() if minute != self.next else []
        if len(self.scores) == len(regimes.regime):
            ways = np.array(self.scores)[:, None] + np.log(regimes.model.transitions)
        else:
            self.forget_states()
            ways = np.zeros((1, len(regimes.regime)))
        scores = ways.max(axis=0) + regimes.log_emissions(features)
        steps = zip(ways.argmax(axis=0).tolist(), regimes.regime.tolist(), strict=True)
        self.paths = [[*self.paths[before], regime] for before, regime in steps]
        self.scores, self.next = (scores - scores.max()).tolist(), minute + 1
        return finished + self._decide(len(self.paths[0]) - _LAG)

    def forget_states(self) -> None:
        """Keep only the best path, as when a new model has other states."""
        self.scores, self.paths = [0.0], [self.paths[int(np.argmax(self.scores))]]

    def _decide(self, count: int) -> list[Finished]:
        finished, path = [], self.paths[int(np.argmax(self.scores))]
        for minute, regime in enumerate(path[: max(count, 0)], self.next - len(path)):
            if regime != self.regime or minute % _HOUR == 0:
                finished += self._until(minute)
                self.regime, self.since = regime, minute
        self.paths = [path[max(count, 0) :] for path in self.paths]
        return finished

    def _until(self, stop: int) -> list[Finished]:
        """Finish the present interval. One that an earlier release left open for long is cut at each full hour."""
        cuts = [self.since, *range(self.since - self.since % _HOUR + _HOUR, stop, _HOUR), stop]
        return [] if self.regime is None else [(self.regime, *bounds) for bounds in itertools.pairwise(cuts)]

    def flush(self) -> list[Finished]:
        """Decide all minutes, as at a gap, and return the intervals."""
        finished = self._decide(len(self.paths[0]))
        finished += self._until(self.next)
        self.regime = None
        self.forget_states()
        return finished
