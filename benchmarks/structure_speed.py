"""The HMM beside hmmlearn, and one worker on 25 Hz blocks from Kafka. Simulated."""

import tempfile
import time
from pathlib import Path

import numpy as np
from hmmlearn.hmm import GMMHMM

from benchmarks.multimode_speed import best_of_three
from connectors.cutting import even_blocks
from connectors.messages import encode_block
from connectors.simulators.structure import CHANNELS, Structure
from detectors.hmm import Observations, baum_welch, random_model, viterbi
from tests.harness.brokers import Brokers
from tests.harness.site import Site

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
    with (
        tempfile.TemporaryDirectory() as folder,
        Brokers(Path(folder), 1) as brokers,
        Site(brokers.address, Path(folder), worker="") as site,
    ):
        site.send(
            (
                {"key": f"T{n}".encode(), "value": encode_block(f"T{n}", *cut)}
                for cut in even_blocks(hour)
                for n in range(TURBINES)
            ),
            "structure",
        )
        worker = site.start_worker().ready()
        started, done = time.monotonic(), worker.metric("gustline_messages_total")
        site.catch_up()
        share = 1 - done / worker.metric("gustline_messages_total")
        rate = share * TURBINES * len(hour) * len(CHANNELS) / (time.monotonic() - started)
    print(f"One worker, blocks of five seconds: {rate / 1e6:.1f} million values a second")


if __name__ == "__main__":
    beside_hmmlearn()
    through_kafka()
