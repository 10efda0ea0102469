"""Teaches a model one more batch of labelled recordings."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from connectors.contract.samples import Block
from detectors.arrays import Floats, Ints
from detectors.ensemble import SENSORS, nipals
from detectors.ensemble.exemplars import Exemplars, choose_exemplars
from detectors.ensemble.learn_nc import add_member
from detectors.three_phase.features import FEATURES
from detectors.three_phase.residuals import Residuals
from detectors.three_phase.state import ROTOR
from streams.monitors.generator.classes import (
    BUILT_IN_FAULTS,
    DEAD,
    GAIN,
    GROUPS,
    HEALTHY,
    INPUTS,
    OFFSET,
    UNKNOWN,
    FaultClass,
)
from streams.monitors.generator.model import Classifier, Model, default_model
from streams.monitors.generator.observations import ObservationState, observe
from streams.monitors.generator.settings import GeneratorSettings

Batch = dict[tuple[int, FaultClass], Floats]
"""The patterns of each group and class."""

Recording = tuple[Block, Ints, Sequence[FaultClass]]
"""Samples, a code for each row, and the label that each code stands for."""

# The number of patterns that a class needs, and that are taken from one stretch of rows. There are 100 a second.
_MIN_PATTERNS, _PATTERNS_PER_STRETCH = 10, 40
_NETWORKS = 5
# The number of principal components. Wold's cross-validation would keep six at most, because a feature that only one
# class needs cannot be predicted from the others.
_COMPONENTS = 18
# The limit on a score, in standard deviations of one feature.
_MAX_SCORE = 8.0
# The number of rows of each fault in a batch. The healthy class is more varied, and gets up to `_HEALTHY_FACTOR`
# times as many rows and exemplars.
_ROWS, _EXEMPLARS, _HEALTHY_FACTOR = 600, 64, 6
# The noise added to the features in training, and the smallest radius of a class. A user's recording shows a fault at
# one size and load only, and these let the class reach somewhat beyond it.
_JITTER, _MIN_RADIUS = 0.03, 0.6
# The residuals follow a change of label within this many microseconds.
_SETTLING = 30_000
# A wrong gain is told from an offset once the feature `gain_or_offset` is below this, where its error is half as large.
_FITS_GAIN = -0.33
_SHARES = slice(FEATURES.index("share_a"), FEATURES.index("share_c") + 1)


def patterns_in(block: Block) -> tuple[Ints, Ints, Ints, Floats]:
    """Return the time, the excursion's onset, the group and the features of every pattern in a recording."""
    residuals, state = Residuals(GeneratorSettings().least_offset, thin_out=False), ObservationState()
    parts = [(*np.zeros((3, 0), np.int64), np.zeros((0, len(FEATURES))))]
    for piece in block.pieces():
        seen = observe(residuals, state, piece.times, piece.only(INPUTS).values)
        if seen.patterns:
            parts.append(
                (
                    seen.times[seen.pooled["step"]],
                    seen.pooled["onset"],
                    seen.pooled["group"],
                    seen.patterns.table,
                )
            )
    times, onsets, groups, table = map(np.concatenate, zip(*parts, strict=True))
    return times, onsets, groups, table


def labelled_patterns(
    block: Block, codes: Ints, labels: Sequence[FaultClass], missing: int | None = None
) -> Iterator[tuple[int, FaultClass, Floats]]:
    """Yield a group, a class and its patterns for each stretch of rows. Row i has the label `labels[codes[i]]`.

    With `missing`, the stator's readings of that phase are removed first.
    """
    if missing is not None:
        block = block.only(tuple(name for name in SENSORS[:6] if name not in SENSORS[missing:6:3]))
    times, onsets, groups, table = patterns_in(block)
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    for start, stop in zip(starts, [*starts[1:], len(block)], strict=True):
        label, first, last = labels[codes[start]], block.times[start], block.times[stop - 1]
        inside = (times > first + _SETTLING) & (times <= last)
        if label == HEALTHY:  # An excursion that began earlier is the tail of a fault.
            for group in range(3):
                yield group, label, table[inside & (groups == group) & (onsets > first + _SETTLING)]
        elif missing is None and inside.any():
            group = label.group if label.channel else int(np.bincount(groups[inside]).argmax())
            if len(rows := table[inside & (groups == group)]):
                yield from _as_observable(_completed(label, group, rows), rows)
        elif label.fault in (OFFSET, DEAD) and label.channel and label.phase not in (None, missing):
            yield label.group, label, table[inside & (groups == label.group)]


def _completed(label: FaultClass, group: int, table: Floats) -> FaultClass:
    """Fill in what a label leaves out: the sensor that stands out, or the built-in kind of fault that fits."""
    shares = np.median(np.nan_to_num(table[:, _SHARES]), axis=0)
    channel = label.channel or (
        SENSORS[3 * group + shares.argmax()] if shares.max() > 0.55 else GROUPS[group]
    )
    if label.fault:
        return FaultClass(channel, label.fault)
    faults = [found.fault for found in default_model().classify(group, table)]
    return FaultClass(channel, max(BUILT_IN_FAULTS, key=faults.count))


def _as_observable(label: FaultClass, table: Floats) -> Iterator[tuple[int, FaultClass, Floats]]:
    """Relabel the patterns that cannot show their class, so that the ensemble does not learn to guess.

    While a rotor current stands still, a wrong gain is the same as an offset. And without a model of the machine or a
    jump, nothing shows which rotor sensor has an offset.
    """
    is_constant = np.full(len(table), label.group == ROTOR and label.fault == OFFSET)
    if label.group == ROTOR and label.fault == GAIN:
        is_constant = table[:, FEATURES.index("gain_or_offset")] > _FITS_GAIN
    is_located = np.isfinite(table[:, _SHARES]).all(axis=1)
    yield label.group, label, table[~is_constant]
    yield label.group, FaultClass(label.channel, OFFSET), table[is_constant & is_located]
    yield label.group, FaultClass(GROUPS[ROTOR], UNKNOWN), table[is_constant & ~is_located]


def batch_of(recordings: Iterable[Recording]) -> Batch:
    """Collect the patterns of recordings, both as they are and with each phase missing in turn."""
    tables = defaultdict(list)
    for recording in recordings:
        for missing in (None, 0, 1, 2):
            for group, label, table in labelled_patterns(*recording, missing):
                if len(table):
                    # The first moments of a fault count most, since the finding is raised in them.
                    count = _PATTERNS_PER_STRETCH if missing is None else _PATTERNS_PER_STRETCH // 4
                    rows = np.unique(np.geomspace(1, len(table), count).astype(int)) - 1
                    tables[group, label].append(table[rows])
    batch = {key: np.concatenate(parts) for key, parts in sorted(tables.items())}
    return {key: table for key, table in batch.items() if len(table) >= _MIN_PATTERNS}


def untrained_model() -> Model:
    """Return a model that knows no fault. It has the built-in healthy exemplars, as few recordings show any."""
    return Model(tuple(Classifier((HEALTHY,), known.exemplars[:1]) for known in default_model().classifiers))


def teach(model: Model, batch: Batch) -> Model:
    """Return the model with a new member in the ensemble of each group that has a fault in the batch."""
    classifiers = list(model.classifiers)
    for group, classifier in enumerate(classifiers):
        tables = {label: table for (index, label), table in batch.items() if index == group}
        if set(tables) - {HEALTHY}:
            classifiers[group] = _taught(classifier, tables)
    return replace(model, classifiers=tuple(classifiers))


def _taught(classifier: Classifier, tables: dict[FaultClass, Floats]) -> Classifier:
    """Learn the new patterns together with the exemplars of the earlier classes."""
    rng, earlier = np.random.default_rng(0), dict(zip(classifier.classes, classifier.exemplars, strict=True))
    classes = tuple(dict.fromkeys([HEALTHY, *earlier, *tables]))
    taught = [table for label, table in tables.items() if label.fault not in ("", UNKNOWN, *BUILT_IN_FAULTS)]
    for label, known in earlier.items():
        if label.fault == UNKNOWN and taught:
            # What has been given a name is no longer an example of the unknown.
            is_named = Exemplars(np.concatenate(taught), _MIN_RADIUS).cover(known.table)
            earlier[label] = known if is_named.all() else replace(known, table=known.table[~is_named])
    exemplars, rows = [], []
    for label in classes:
        factor = _HEALTHY_FACTOR if label == HEALTHY else 1
        sources = ([tables[label]] if label in tables else []) + (
            [earlier[label].table] if label in earlier else []
        )
        table = np.concatenate(sources, dtype=np.float64)
        count = np.clip(2 * len(table), _ROWS // 2 if label == HEALTHY else _ROWS, factor * _ROWS)
        rows.append(table[rng.choice(len(table), count)])
        if label in tables:
            exemplars.append(choose_exemplars(table, factor * _EXEMPLARS, _MIN_RADIUS))
        else:
            exemplars.append(earlier[label])
    table, labels = np.concatenate(rows), np.repeat(np.arange(len(classes)), [len(part) for part in rows])
    table += rng.normal(0, _JITTER, table.shape)
    pca = nipals(table, _COMPONENTS)
    ensemble = add_member(classifier.ensemble, pca, table, labels, _NETWORKS, max_score=_MAX_SCORE)
    return Classifier(classes, tuple(exemplars), ensemble)


def confusions(model: Model, batch: Batch) -> Iterator[str]:
    """Yield a warning for each fault of the batch that the model mostly takes for something else."""
    for (group, label), table in batch.items():
        found, count = Counter(model.classify(group, table)).most_common(1)[0]
        if label not in (HEALTHY, found):
            yield f"Warning: the model takes {count / len(table):.0%} of {label} for {found}, which looks the same."
