"""Reads the labelled files of `gustline train generator`."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from connectors.contract.channels import LABEL
from connectors.contract.errors import UserError
from connectors.farm_file.farm import Farm
from connectors.files.reader import read_exports
from streams.monitors.generator.classes import BUILT_IN_FAULTS, HEALTHY, FaultClass, parse_label
from streams.monitors.generator.training import Batch, Recording, batch_of

_MAX_LABELS = 100
_ADVICE = (
    "Give half a second or more of the healthy machine and then of each fault, under load and at 1 kHz or faster. "
    "A fault can be learned only if it changes the sum of its group's three phases."
)


def read_batch(files: Sequence[Path], farm: Farm, notify: Callable[[str], None]) -> Batch:
    """Return the files' patterns. Raise `UserError` if they show no fault, and notify of each that is left out."""
    labels = [HEALTHY]

    def code_of(text: str) -> int:
        label = parse_label(text)
        if label not in labels:
            if len(labels) > _MAX_LABELS:
                raise ValueError(f"is one of over {_MAX_LABELS} labels. Give each kind of fault one name")
            labels.append(label)
        return labels.index(label)

    def recordings() -> Iterator[Recording]:
        # Each file is a separate run, even if two have the same turbine name and timestamps.
        for file in files:
            for run in read_exports([file], farm, notify, code_of).values():
                yield run, np.nan_to_num(run.only((LABEL,)).values[:, 0]).astype(np.int64), labels

    batch = batch_of(recordings())
    learned = {found for _, found in batch}
    left_out = [str(label) for label in labels[1:] if not any(_is_case_of(found, label) for found in learned)]
    if len(left_out) == len(labels) - 1:
        unseen = f", and nothing of {', '.join(left_out)}" if left_out else " only"
        raise UserError(f"The files show healthy sensors{unseen}. {_ADVICE}")
    if left_out:
        notify(
            f"Warning: not learned, since the files show too little of them: {', '.join(left_out)}. {_ADVICE}"
        )
    return batch


def _is_case_of(found: FaultClass, label: FaultClass) -> bool:
    is_same_fault = found.fault == label.fault if label.fault else found.fault in BUILT_IN_FAULTS
    return is_same_fault and label.channel in ("", found.channel)
