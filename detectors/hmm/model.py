"""The parameters of a hidden Markov model (eq. 5), and the data to which it is fitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Model:
    """A hidden Markov model with Gaussian-mixture emissions (Haensch et al. 2024, section 2.1, eqs. 5 and 7).

    Attributes
    ----------
    initial : ndarray, shape (states,)
        The probability of each state at the start of a sequence.
    transitions : ndarray, shape (states, states)
        `transitions[i, j]` is the probability that state i is followed by state j.
    weights : ndarray, shape (states, components)
        The mixture weights of each state.
    means : ndarray, shape (states, components, channels)
        The mean of each Gaussian component, in the channels' units.
    covariances : ndarray, shape (states, components, channels, channels)
        The covariance matrix of each component.
    symbols : tuple of ndarray, default ()
        For each discrete channel, the probability of each symbol in each state, with shape (states, symbols).

    Raises
    ------
    ValueError
        If the shapes disagree, probabilities are negative or do not sum to 1, or a mean or covariance is not finite.
    """

    initial: Floats
    transitions: Floats
    weights: Floats
    means: Floats
    covariances: Floats
    symbols: tuple[Floats, ...] = ()

    def __post_init__(self) -> None:
        states, components, size = self.means.shape if self.means.ndim == 3 else (-1, -1, -1)
        shapes = self.initial.shape, self.transitions.shape, self.weights.shape, self.covariances.shape
        if shapes != ((states,), (states, states), (states, components), (states, components, size, size)):
            raise ValueError(f"the shapes {shapes} do not fit means of shape {self.means.shape}")
        if any(table.ndim != 2 or len(table) != states for table in self.symbols):
            raise ValueError("each table of symbols needs a row for each state")
        for table in (self.initial, self.transitions, self.weights, *self.symbols):
            if (table < 0).any() or not np.abs(table.sum(axis=-1) - 1).max() < 1e-6:
                raise ValueError("probabilities must be zero or more, and sum to 1")
        if not (np.isfinite(self.means).all() and np.isfinite(self.covariances).all()):
            raise ValueError("means and covariances must be finite")


class Observations:
    """One or more sequences of observations, joined end to end (Haensch et al. 2024, section 2.1).

    `len(data)` is the number of rows, and `data[start:stop]` selects rows.

    Parameters
    ----------
    values : array_like of float, shape (n, channels)
        The continuous channels, with one row per time step and NaN for a missing value. One nugget serves all
        channels, so scale them to similar variances.
    symbols : array_like of int, shape (n, discrete channels), optional
        The discrete channels, as symbols numbered from 0, with -1 for a missing one. The default is no such channels.
    states : array_like of int, shape (n,), optional
        The hidden state where it is known, numbered from 0, and -1 elsewhere. By default, none is known.
    starts : array_like of bool, shape (n,), optional
        True for each row that begins a new sequence. The first row always does, and by default no other.

    Attributes
    ----------
    values, symbols, states, starts : ndarray
        The arguments as arrays. `states` is None if it was not given.

    Raises
    ------
    ValueError
        If `values` is not two-dimensional or has no rows, or another argument's shape does not match it.
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        symbols: ArrayLike | None = None,
        states: ArrayLike | None = None,
        starts: ArrayLike | None = None,
    ) -> None:
        self.values: Floats = np.asarray(values, np.float64)
        if self.values.ndim != 2 or not len(self.values):
            raise ValueError(
                f"values must have rows and a column for each channel, not shape {self.values.shape}"
            )
        length = len(self.values)
        self.symbols: Ints = (
            np.zeros((length, 0), np.int64) if symbols is None else np.asarray(symbols, np.int64)
        )
        self.states: Ints | None = None if states is None else np.asarray(states, np.int64)
        self.starts: Bools = np.zeros(length, bool) if starts is None else np.array(starts, bool)
        flags = [self.starts] if self.states is None else [self.starts, self.states]
        if self.symbols.ndim != 2 or len(self.symbols) != length or any(f.shape != (length,) for f in flags):
            raise ValueError("symbols, states and starts must have a row for each row of values")
        self.starts[0] = True
        self.patterns = _patterns(self.values)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> Observations:
        states = None if self.states is None else self.states[rows]
        return Observations(
            self.values[rows], symbols=self.symbols[rows], states=states, starts=self.starts[rows]
        )


def check_kind(name: str, given: object, kind: type) -> None:
    """Raise TypeError unless `given` is an instance of `kind`.

    It is an easy mistake to pass a plain array instead of `Observations`, or a `Fit` instead of its model.
    """
    if not isinstance(given, kind):
        raise TypeError(f"{name} must be of the class {kind.__name__}, not {type(given).__name__}")


@dataclass(frozen=True)
class Pattern:
    """The rows that share one pattern of missing values.

    `seen` lists the observed channels, and `values` holds them with shape (observed channels, rows).
    """

    rows: Ints | slice
    seen: Ints
    values: Floats


def _patterns(values: Floats) -> list[Pattern]:
    known = np.isfinite(values)
    if known.all():
        return [Pattern(slice(None), np.arange(values.shape[1]), np.ascontiguousarray(values.T))]
    masks, index = np.unique(known, axis=0, return_inverse=True)
    groups = [
        (np.flatnonzero(index.ravel() == number), np.flatnonzero(mask)) for number, mask in enumerate(masks)
    ]
    return [Pattern(rows, seen, np.ascontiguousarray(values[np.ix_(rows, seen)].T)) for rows, seen in groups]
