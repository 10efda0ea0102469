"""Score a plain CUSUM in the place of the kernel search, with the rest of the condition monitor unchanged.

`condition_accuracy` prints the kernel search's scores on the same trials, under the name "other turbines".
"""

from pathlib import Path
from typing import get_args

import numpy as np

from benchmarks.arguments import data_folder
from benchmarks.condition_accuracy import TUNING_TURBINES, as_recorded, live_score, planted_outcomes
from benchmarks.condition_data import DEFAULTS
from benchmarks.condition_planted import Fault
from benchmarks.sizes import sized
from detectors.arrays import Floats, Ints, compiled
from streams.monitors.condition.detection import Detector
from streams.monitors.condition.settings import ConditionSettings


@compiled
def cusum(x: Floats, threshold: float) -> Ints:
    """Return the change points of Page's two-sided CUSUM, for `x` in units of the shift that it is tuned to.

    The reference is the mean since the last change, and a change is dated where its sum last left zero.
    """
    changes, first = np.zeros(len(x), np.int64), 0
    count, sums, starts = 0, np.zeros(2), np.zeros(2, np.int64)
    for day in range(1, len(x)):
        for side in range(2):
            if sums[side] == 0:
                starts[side] = day
            sums[side] = max(sums[side] + (1 - 2 * side) * (x[day] - x[first : starts[side]].mean()) - 0.5, 0)
        if sums.max() > threshold:
            first = changes[count] = starts[sums.argmax()]
            count, sums[:] = count + 1, 0
    return changes[:count]


class _CusumSettings(ConditionSettings, frozen=True):
    threshold: float = 0.0

    def detector(self, channel: str) -> Detector:  # type: ignore[override]
        threshold = self.threshold

        class Cusum(Detector):
            def change_points(self, values: Floats, variability: float) -> Ints:
                return cusum(values / max(2 * variability, self.min_step), threshold)

        return Cusum(*DEFAULTS.detector(channel))


def main(data: Path) -> None:
    """Print a row for each threshold. Faults are planted in turbines that were not tuned on."""
    for threshold in sized((2, 4, 8), (4,)):
        settings = _CusumSettings(threshold=threshold)
        score = live_score(data / "letzgus", settings)
        cells = [f"CUSUM, threshold {threshold}", f"{score.f1:.2f}, {score.median_delay:.0f} days"]
        for folder in ("edp-2y", "fleet-13"):
            cells.append("{} of {}".format(*as_recorded(data, folder, settings)[:2]))
        for fault in get_args(Fault):
            outcomes = planted_outcomes(data, fault, settings, without=TUNING_TURBINES)
            cells.append(f"{np.mean([trial.is_right for own in outcomes.values() for trial in own]):.0%}")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(data_folder(__doc__))
