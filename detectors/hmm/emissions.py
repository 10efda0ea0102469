"""The emission probabilities of each row (eq. 7). Missing channels are marginalised out."""

import numpy as np

from detectors.arrays import Floats, compiled
from detectors.hmm.model import Model, Observations, check_kind

# The number of rows processed at a time, so that they fit in the processor's cache.
_CHUNK_ROWS = 512
# Added to the log-probability of a state that contradicts a known state. It is finite to avoid NaN.
_LOG_IMPOSSIBLE = -1e4


def whitening_of(covariances: Floats) -> tuple[Floats, Floats]:
    """Return each covariance's whitening matrix, which is its inverse Cholesky factor, and half its log-determinant."""
    lower = np.linalg.cholesky(covariances)
    return np.ascontiguousarray(np.linalg.inv(lower)), np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(
        axis=1
    )


def log_components(model: Model, data: Observations, nugget: float = 0.0) -> Floats:
    """Return the log of each component's weight times its density, with shape (states, components, rows).

    With a nugget r, each component is also weighted by exp(−r·tr(Σ⁻¹)/2), as `baum_welch` explains.
    """
    check_kind("model", model, Model)
    check_kind("data", data, Observations)
    states, components, size = model.means.shape
    if data.values.shape[1] != size or data.symbols.shape[1] != len(model.symbols):
        raise ValueError(
            f"the model has {size} channels and {len(model.symbols)} discrete ones; the data differs"
        )
    means, covariances = (
        model.means.reshape(-1, size),
        model.covariances.reshape(len(model.weights.flat), size, size),
    )
    prior = np.log(np.maximum(model.weights.ravel(), 1e-300))
    result = np.empty((len(prior), len(data)))
    try:
        if nugget:
            prior -= nugget / 2 * np.trace(np.linalg.inv(covariances), axis1=1, axis2=2)
        for pattern in data.patterns:
            seen = pattern.seen
            whitening, log_scale = whitening_of(covariances[:, seen[:, None], seen])
            scale, centres = (
                log_scale + len(seen) / 2 * np.log(2 * np.pi),
                np.ascontiguousarray(means[:, seen]),
            )
            result[:, pattern.rows] = _log_gaussians(pattern.values, centres, whitening, prior - scale)
    except np.linalg.LinAlgError:
        raise ValueError("a covariance is singular: train with a nugget above zero") from None
    return result.reshape(states, components, -1)


@compiled
def _log_gaussians(values: Floats, means: Floats, whitening: Floats, constants: Floats) -> Floats:
    """Return each component's constant minus half the squared Mahalanobis distance of each row.

    Time is the innermost loop, in chunks that fit the cache, so that the compiler can vectorise it.
    """
    size, length = values.shape
    result, whitened = np.empty((len(means), length)), np.empty(_CHUNK_ROWS)
    for start in range(0, length, _CHUNK_ROWS):
        count = min(_CHUNK_ROWS, length - start)
        for component in range(len(means)):
            total = result[component, start : start + count]
            total[:] = constants[component]
            for row in range(size):
                whitened[:] = 0.0
                for column in range(row + 1):
                    factor, mean = whitening[component, row, column], means[component, column]
                    channel = values[column, start : start + count]
                    for time in range(count):
                        whitened[time] += factor * (channel[time] - mean)
                for time in range(count):
                    total[time] -= 0.5 * whitened[time] * whitened[time]
    return result


def log_emissions(model: Model, data: Observations, nugget: float = 0.0) -> tuple[Floats, Floats]:
    """Return the log emission probabilities, and each component's responsibility within its state (eq. 38).

    Their shapes are (states, rows) and (states, components, rows).
    """
    shares = log_components(model, data, nugget)
    logs = shares.max(axis=1)
    shares -= logs[:, None]
    np.exp(shares, out=shares)
    total = shares.sum(axis=1)
    shares /= total[:, None]
    logs += np.log(total)
    for table, symbols in zip(model.symbols, data.symbols.T, strict=True):
        if symbols.max() >= table.shape[1]:
            raise ValueError(f"symbol {symbols.max()} is not among the model's {table.shape[1]}")
        logs += np.where(symbols < 0, 0.0, np.log(np.maximum(table, 1e-300))[:, symbols])
    if data.states is not None:
        others = (data.states >= 0) & (data.states != np.arange(len(logs))[:, None])
        logs = np.where(others, logs.min(axis=0) + _LOG_IMPOSSIBLE, logs)
    return logs, shares
