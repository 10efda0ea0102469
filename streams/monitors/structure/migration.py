"""Opens the structure monitor's model files and checkpoints of format 1.

Format 1 had a two-state model of the regimes, and beside it a Gaussian mixture of ten-minute means, wind included.
"""

import dataclasses

import msgspec
import numpy as np

from connectors.contract.times import NEVER
from detectors.arrays import Floats
from detectors.hmm import Model
from detectors.hmm.regimes import Regimes
from streams.monitors.alarm_tracker import Alarm, Symptom
from streams.monitors.findings import FindingState
from streams.monitors.serialization import Unpacker
from streams.monitors.structure.decoding import Decoder
from streams.monitors.structure.gauges import sections
from streams.monitors.structure.minutes import Minutes, Unfinished
from streams.monitors.structure.model import Coverage, Scaling, StructureModel
from streams.monitors.structure.response import WIND
from streams.monitors.structure.state import ColdState, HotState
from streams.monitors.structure.training import train

# Ten-minute means vary less than minutes do. This factor on their covariance keeps format 1's sensitivity.
_WIDENING = 1.5


class _Regimes(msgspec.Struct):
    centre: Floats
    scale: Floats
    model: Model


class _Response(msgspec.Struct, array_like=True):
    mixture: Model
    lowest: Floats
    highest: Floats


class _Model(msgspec.Struct, array_like=True):
    scaling: Scaling
    regimes: _Regimes
    response: _Response | None
    top: Floats


class _Hot(msgspec.Struct, array_like=True):
    minute: int | None
    unfinished: Unfinished
    fresh: Minutes
    until_training: int
    too_sparse: int
    decoder: Decoder
    evaluations: msgspec.Raw
    findings: dict[str, FindingState]
    has_own_normal: bool = False


class _Cold(msgspec.Struct, array_like=True):
    model: list[msgspec.Raw] | None
    kept: Minutes
    kept_until: int
    recent: Minutes


def migrate_hot(packed: bytes) -> HotState:
    """Return the hot state in the present format, with the same open findings and the same unfinished interval."""
    old = Unpacker(_Hot)(packed)
    state = HotState(old.minute, old.unfinished, old.fresh, old.until_training, old.too_sparse, old.decoder)
    state.has_own_normal = old.has_own_normal
    for finding in old.findings.values():
        own = (
            section[0] for section in sections(tuple(old.unfinished.channels)) if finding.channel in section
        )
        symptom = Symptom("", next(own, WIND), finding.kind, finding.onset, 0, 0, 0, finding.severity)
        state.response.tracker.alarms.append(Alarm([symptom], NEVER, finding))
    return state


def migrate_cold(packed: bytes, cut_ms: float, rated_kw: float | None) -> ColdState:
    """Return the cold state in the present format. Its model is trained again on the stored minutes."""
    old = Unpacker(_Cold)(packed)
    model = train(old.kept, cut_ms, rated_kw) if old.model else None
    return ColdState(model, old.kept, old.kept_until, old.recent)


def migrate_model(packed: bytes) -> StructureModel:
    """Return a model file's content in the present format. Each mixture component becomes a state."""
    old = Unpacker(_Model)(packed)
    hmm, scale = old.regimes.model, old.regimes.scale
    # The regimes' model had standardised features, and no channel for the wind.
    means = np.pad(old.regimes.centre + scale * hmm.means, ((0, 0), (0, 0), (0, 1)))
    covariances = np.pad(hmm.covariances * np.outer(scale, scale), ((0, 0), (0, 0), (0, 1), (0, 1)))
    covariances[..., -1, -1] = 1.0
    states = _as_states(dataclasses.replace(hmm, means=means, covariances=covariances))
    regime = np.arange(2).repeat(hmm.weights.shape[1])
    model = StructureModel(old.scaling, Regimes(states, regime, np.ones_like(regime)), None, old.top)
    if response := old.response:
        widened = dataclasses.replace(response.mixture, covariances=_WIDENING * response.mixture.covariances)
        model.coverage, model.of_periods = Coverage(response.lowest, response.highest), _as_states(widened)
    return model


def _as_states(hmm: Model) -> Model:
    """Return an equivalent model that has one Gaussian in each state."""
    (states, components, size), weights = hmm.means.shape, np.maximum(hmm.weights, 1e-12).ravel()
    parent = np.arange(states).repeat(components)
    return Model(
        hmm.initial[parent] * weights,
        hmm.transitions[np.ix_(parent, parent)] * weights,
        np.ones((len(parent), 1)),
        hmm.means.reshape(-1, 1, size),
        hmm.covariances.reshape(-1, 1, size, size),
    )
