"""Time the hidden Markov model's training and decoding against hmmlearn, on simulated data."""

from collections.abc import Iterator

import numpy as np
from hmmlearn.hmm import GMMHMM

from benchmarks.sizes import sized
from benchmarks.timing import Row, best_time, compare, scaling
from detectors.arrays import Floats
from detectors.hmm import Observations, baum_welch, random_model, viterbi

DAYS, SIZE, ITERATIONS = sized(13, 1), 8, 5
MINUTES = DAYS * 1440


def rows() -> Iterator[Row]:
    """Yield the timings for Baum-Welch and for Viterbi."""
    rng, count = np.random.default_rng(0), 10 * MINUTES
    longer = rng.normal(size=(count, SIZE)) + np.repeat(rng.normal(size=(count // 20, 1)), 20, axis=0)
    values = longer[:MINUTES]
    start = random_model(Observations(values), 2, 2)

    def peer(iterations: int) -> GMMHMM:
        model = GMMHMM(2, 2, covariance_type="full", n_iter=iterations, tol=-np.inf, init_params="")
        model.startprob_, model.transmat_, model.weights_ = start.initial, start.transitions, start.weights
        model.means_, model.covars_ = start.means.copy(), start.covariances.copy()
        return model.fit(values)

    def train(minutes: Floats) -> object:
        return baum_welch(start, Observations(minutes), iterations=ITERATIONS, tolerance=-np.inf)

    # hmmlearn runs k-means whatever it is given, so the time of a one-iteration fit is subtracted.
    theirs = best_time(lambda: peer(1 + ITERATIONS)) - best_time(lambda: peer(1))
    speed, scaled = (
        theirs / best_time(lambda: train(values)),
        scaling(lambda: train(values), lambda: train(longer)),
    )
    yield Row(f"Baum-Welch on {DAYS} days of minutes", "hmmlearn", speed, *scaled)
    fitted = peer(1)
    model = type(start)(fitted.startprob_, fitted.transmat_, fitted.weights_, fitted.means_, fitted.covars_)
    assert (viterbi(model, Observations(values)) == fitted.predict(values)).all()
    yield compare(
        "Viterbi on the same",
        lambda minutes: viterbi(model, Observations(minutes)),
        {"hmmlearn": fitted.predict},
        values,
        longer,
    )


if __name__ == "__main__":
    print(*rows(), sep="\n")
