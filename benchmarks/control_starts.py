"""Count the control monitor's findings on real turbines, when watching starts at a random row.

No setting is known to have changed in these data sets. A start is a hard test, since it may fall in a calm, a storm or
a curtailment, from which the modes must be learned.
"""

from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.arguments import data_folder
from benchmarks.condition_data import REAL_SETS, turbines_of
from benchmarks.monitors import TURBINE, events_in
from benchmarks.sizes import sized
from streams.monitors.control.monitor import ControlMonitor
from streams.monitors.control.settings import ControlSettings

_STARTS, _ROWS, _SEED = sized(20, 1), 5000, 2026


def main(data: Path) -> None:
    """Print, for each data set, how many runs raise a finding, and in how many each parameter ends up watched."""
    rng = np.random.default_rng(_SEED)
    for folder in REAL_SETS:
        runs, with_finding, watched = 0, 0, Counter[str]()
        for block in turbines_of(data, folder).values():
            for start in rng.integers(0, len(block) - _ROWS, _STARTS):
                monitor = ControlMonitor(TURBINE, ControlSettings())
                outputs = monitor.take(block[start : start + _ROWS])
                runs, with_finding = runs + 1, with_finding + bool(events_in(outputs))
                watched.update(monitor.status().figures.keys())
        print(f"{folder}: a finding in {with_finding} of {runs} runs; watched at the end: {dict(watched)}")


if __name__ == "__main__":
    main(data_folder(__doc__))
