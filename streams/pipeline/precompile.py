"""Compiles the monitors' numba functions before real data arrives."""

from typing import Any

import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import HOUR, SECOND
from connectors.farm_file.farm import Farm
from detectors.ensemble import Observers
from detectors.hmm import Observations, fit_by_folds
from detectors.kernel import find_changes
from detectors.load.ticks import TICK
from detectors.peers import circular_means
from detectors.three_phase.features import FEATURES
from detectors.three_phase.residuals import Residuals
from streams.monitors.generator.model import default_model
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay

_precompiled_settings: list[dict[str, Any]] = []


def precompile(monitors: Monitors) -> None:
    """Run the monitors on synthetic data, so that numba compiles their functions or loads them from its cache.

    A first compilation takes many seconds, which a worker should spend before it holds any partition. The data is a
    crude turbine with late changes in its signals, so that the code that reports a finding runs too. The detectors
    of the generator monitor, the fitting of wind regimes and the mean of directions are called directly.

    A repeated call for the same monitor settings does nothing, also in a process that was forked after the first.
    """
    if monitors.farm.monitors not in _precompiled_settings:
        _run_kernels(monitors)
        _precompiled_settings.append(monitors.farm.monitors)


def _run_kernels(monitors: Monitors) -> None:
    rng, hours = np.random.default_rng(0), np.arange(60 * 24)
    wind, late = rng.uniform(3, 14, len(hours)), hours > 50 * 24
    speed = np.clip(wind * 190, 1000, 1700)
    power = np.minimum(1.4 * wind**3, 2000) * np.where(late, 1.08, 1)
    oil = 50 + power / 200 + rng.normal(0, 1, len(hours)) + 9 * late
    channels = "generator_speed_rpm", "power_kw", "gear_oil_temp_c", "nacelle_temp_c", "wind_speed_ms"
    values = np.c_[speed, power, oil, np.where(hours == 99, 9999, oil - 9 * late), wind]
    replay(monitors, {"warm-up": Block(hours * HOUR, channels, values)})
    seconds = np.arange(300)
    replay(
        monitors,
        {"warm-up": Block(seconds * SECOND, ("tower_moment_knm",), rng.normal(size=(len(seconds), 1)))},
    )
    # The actuator monitor runs its detectors only after it has learned, which takes up to a minute of movement.
    ticks = np.arange(90 * SECOND // TICK)
    reference = np.sin(ticks / 20)
    error = np.where(ticks * TICK < 75 * SECOND, 0.1, 0.15) * np.cos(ticks / 20)
    drive = np.column_stack([reference, reference - error + rng.normal(0, 0.002, len(ticks))])
    replay(monitors, {"warm-up": Block(ticks * TICK, ("reference", "position"), drive)})
    circular_means(np.zeros((1, 1)))
    Residuals(0.02).take(seconds[:1], np.zeros((1, 10)))
    default_model().classify(0, np.zeros((1, len(FEATURES))))
    fit_by_folds(Observations(rng.normal(size=(60, 2))), 2)


def precompile_offline() -> None:
    """Compile the largest kernels that no worker needs: those of `gustline history` and of the Python API."""
    find_changes(np.repeat([0.0, 5.0], 50))
    Observers().take(np.arange(10) * 1000, np.zeros((10, 10)))


if __name__ == "__main__":
    precompile(Monitors(Farm()))
    precompile_offline()
