"""The HMM beside hmmlearn, and one worker on 25 Hz blocks from Kafka. Simulated."""

import numpy as np
from hmmlearn.hmm import GMMHMM

from benchmarks.multimode_speed import best_of_three
from benchmarks.throughput import samples_a_second
from connectors.cutting import even_blocks
from connectors.simulators.structure import CHANNELS, Structure
from detectors.hmm import Observations, baum_welch, random_model, viterbi

MINUTES, SIZE, ITERATIONS = 13 * 1440, 8, 5
TURBINES = 20


def beside_hmmlearn() -> None:
    rng = np.random.default_rng(0)
    values = rng.normal(size=(MINUTES, SIZE)) + np.repeat(rng.normal(size=(MINUTES // 20, 1)), 20, axis=0)
    start = random_model(Observations(values), 2, 2)

    def peer(iterations: int) -> GMMHMM:
        model = GMMHMM(2, 2, covariance_type="full", n_iter=iterations, tol=-np.inf, init_params="")
        model.startprob_, model.transmat_, model.weights_ = start.initial, start.transitions, start.weights
        model.means_, model.covars_ = start.means.copy(), start.covariances.copy()
        return model.fit(values)

    # hmmlearn runs k-means whatever it is given, so that time is taken off.
    theirs = (best_of_three(lambda: peer(1 + ITERATIONS)) - best_of_three(lambda: peer(1))) / ITERATIONS
    ours = best_of_three(
        lambda: baum_welch(start, Observations(values), iterations=ITERATIONS, tolerance=-np.inf)
    )
    print(
        f"An EM iteration: {ours / ITERATIONS * 1e3:.1f} ms, {theirs * ITERATIONS / ours:.1f} times hmmlearn's speed"
    )
    fitted = peer(1)
    model = type(start)(fitted.startprob_, fitted.transmat_, fitted.weights_, fitted.means_, fitted.covars_)
    assert (viterbi(model, Observations(values)) == fitted.predict(values)).all()
    theirs, ours = (
        best_of_three(lambda: fitted.predict(values)),
        best_of_three(lambda: viterbi(model, Observations(values))),
    )
    print(f"Viterbi: {ours * 1e3:.1f} ms, {theirs / ours:.1f} times hmmlearn's speed")


def through_kafka() -> None:
    (hour,) = Structure(0, 1).hours()
    hour.values.round(2, out=hour.values)
    rate = samples_a_second("structure", list(even_blocks(hour)), TURBINES) * len(CHANNELS)
    print(f"One worker, blocks of five seconds: {rate / 1e6:.1f} million values a second")


if __name__ == "__main__":
    beside_hmmlearn()
    through_kafka()
