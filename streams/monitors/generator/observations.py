"""Turns blocks of samples into the patterns that the ensemble classifies, alike for the monitor and for training."""

from typing import Any, NamedTuple

import msgspec
import numpy as np

from detectors.arrays import Floats, Ints
from detectors.three_phase.features import Patterns, patterns_of
from detectors.three_phase.jump import jump_shares
from detectors.three_phase.residuals import SUMMARY_COLUMNS, Residuals
from detectors.three_phase.state import ROTOR, SUMMARY
from streams.monitors.rolling_window import RollingWindow

WINDOW_STEPS = 30
"""The length of the rolling window, 0.3 s, which is also what a finding's picture shows."""


class ObservationState(msgspec.Struct, array_like=True):
    """What `observe` keeps between blocks.

    `window` holds the latest steps' `SUMMARY` records as plain numbers, without names for its columns.

    `jump` is the result of `jump_shares` for the rotor's excursion that began at `jump_onset`.
    """

    residuals: bytes = b""
    window: RollingWindow = msgspec.field(
        default_factory=lambda: RollingWindow(values=np.zeros((0, SUMMARY_COLUMNS), np.float32))
    )
    jump_onset: int = 0
    jump: Floats = msgspec.field(default_factory=lambda: np.full(3, np.nan))


class Observations(NamedTuple):
    """The rolling window with a block's steps added to it, of which the first is at the index `first`.

    `patterns` has a row for each `POOLED` record, whose `step` is an index into the window. It is None if there are
    no records, as on a healthy machine.
    """

    times: Ints
    summaries: Any
    first: int
    pooled: Any
    patterns: Patterns | None

    def window(self, group: int, step: int) -> tuple[Ints, Any]:
        """Return the times and one group's summaries, for the rolling window as it was at `step`."""
        steps = slice(max(step + 1 - WINDOW_STEPS, 0), step + 1)
        return self.times[steps], self.summaries[steps, group]


def _summaries_in(window: RollingWindow) -> Any:
    """Return the window's rows as `SUMMARY` records, with one column for each group."""
    return window.values.astype(np.float64).view(SUMMARY)


def observe(residuals: Residuals, state: ObservationState, times: Ints, readings: Floats) -> Observations:
    """Advance the residual generator and the rolling window over the samples."""
    steps, window, first = residuals.take(times, readings), state.window, len(state.window.times)
    rows = steps.summaries.view(np.float64).clip(-1e30, 1e30)
    window.extend(steps.times, np.where(np.isnan(rows), np.nan, rows))  # NaNs differ in their bits.
    steps.pooled["step"] += first
    observations = Observations(window.times, _summaries_in(window), first, steps.pooled, None)
    window.keep(slice(-WINDOW_STEPS, None))
    window.times, window.values = window.times.copy(), window.values.copy()
    if not len(steps.pooled):
        return observations
    jumps = np.full((len(steps.pooled), 3), np.nan)
    for index in np.flatnonzero(steps.pooled["has_model"] == 0):
        record = steps.pooled[index]
        if record["onset"] != state.jump_onset:
            currents = observations.window(ROTOR, record["step"])[1]["waveform"].reshape(-1, 3)
            state.jump_onset, state.jump = int(record["onset"]), jump_shares(currents)
        jumps[index] = state.jump
    return observations._replace(patterns=patterns_of(steps.pooled, jumps))
