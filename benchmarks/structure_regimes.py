"""Score wind regime classification on held-out data, training on the first 80 percent of each series."""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture

from benchmarks.sizes import sized
from connectors.simulators.structure import Structure
from detectors.arrays import Floats, Ints
from detectors.hmm import Model, Observations, baum_welch, fit_by_folds, random_model, viterbi
from detectors.hmm.regimes import fit_regimes, ratio_by_load
from streams.monitors.structure.minutes import MEAN, Minutes, minutes_of
from streams.monitors.structure.training import train

MHKIT_CHANNELS = ("TT_ForeAft", "TT_SideSide", "TB_ForeAft", "TB_SideSide", "BL3_FlapMom", "BL3_EdgeMom")


def paper_variants(means: Floats, high: Ints, split: int, seed: int) -> dict[str, float]:
    """Return the accuracy of the paper's methods on its features, which are one-minute means.

    The wind speed is used only to decide which of the two clusters is high wind, on the training rows.
    """
    values = (means - means[:split].mean(axis=0)) / means[:split].std(axis=0)
    fitted, everything = Observations(values[:split]), Observations(values)

    def accuracy(states: Ints) -> float:
        agrees = states == high
        return float((agrees if agrees[:split].mean() >= 0.5 else ~agrees)[split:].mean())

    def decoded(model: Model) -> float:
        return accuracy(viterbi(model, everything))

    start = random_model(fitted, 2, 2, seed=seed)
    return {
        "k-means": accuracy(KMeans(2, random_state=seed).fit(values[:split]).predict(values)),
        "plain mixture": accuracy(GaussianMixture(2, random_state=seed).fit(values[:split]).predict(values)),
        "HMM, no nugget": decoded(baum_welch(start, fitted, nugget=0).model),
        "HMM, nugget": decoded(baum_welch(start, fitted).model),
        "HMM, nugget and fold seeding": decoded(fit_by_folds(fitted, 2, 2, seed=seed).model),
    }


def simulated(seed: int) -> dict[str, float]:
    """Return each method's accuracy on simulated tower moments alone, as in the paper.

    Blade moments do not change with yaw, so including them would make the task easier.
    """
    structure = Structure(seed, sized(13 * 24, 12))
    minutes = Minutes.joined(*map(minutes_of, structure.hours()))
    minutes = minutes.only([name for name in minutes.channels if name.startswith("tower")])
    high, split = (structure.minute_wind_ms > 8).astype(np.int64), len(minutes) * 4 // 5
    scores = paper_variants(minutes.loads[..., MEAN].astype(np.float64), high, split, seed)
    for removed, labels in enumerate(("wind", "power", "rotor speed", "loads alone")):
        name, minutes.beside[:, :removed] = f"the monitor's, by {labels}", np.nan
        model = train(minutes[:split], 8.0)
        assert model is not None
        scores[name] = float(
            (model.regimes.decode(model.scaling.scaled(minutes[split:])) == high[split:]).mean()
        )
    return scores


def mhkit(folder: Path, seed: int) -> dict[str, float]:
    """Return the accuracy on MHKiT's measured loads, trained with and without wind speed labels."""
    table = pl.read_csv(folder / "data_loads_means.csv")
    loads, wind = table.select(MHKIT_CHANNELS).to_numpy(), table["uWind_80m"].to_numpy()
    split = round(0.8 * len(wind))
    features, never = loads / np.quantile(np.abs(loads[:split]), 0.98, axis=0), np.zeros(split, bool)
    values, scores = np.column_stack([features[:split], np.full(split, np.nan)]), {}
    for name, ratio in (("with wind", wind[:split] / 8), ("without", ratio_by_load(features[:split]))):
        regimes = fit_regimes(values, ratio, never, never, seed)
        scores[name] = float((regimes.decode(features[split:]) == (wind[split:] > 8)).mean())
    return scores


def main() -> None:
    """Print each method's mean and worst accuracy over the seeds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mhkit", type=Path, nargs="?", help="score this real set in place of the simulator")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=sized(10, 1))
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.seeds)
    runs = [mhkit(arguments.mhkit, seed) if arguments.mhkit else simulated(seed) for seed in seeds]
    for name in runs[0]:
        shares = [100 * run[name] for run in runs]
        print(f"{name:32} mean {np.mean(shares):5.1f} %, worst {min(shares):5.1f} %")


if __name__ == "__main__":
    main()
