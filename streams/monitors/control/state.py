"""All that the control monitor's kernels remember, as one record. Its layout is part of the checkpoint format."""

from typing import Any

import numpy as np

from connectors.contract.times import SECOND
from detectors.arrays import inlined

Record = Any
"""One element of an array of STATE, whose fields numba reads as attributes."""

MINIMUM_SPEED, MPPT_GAIN, RATED_SPEED, RATED_POWER = range(4)
PARAMETERS = ("minimum_speed", "mppt_gain", "rated_speed", "rated_power")

# The first four are the modes of the parameters above.
STATES = ("minimum-speed", "mppt", "rated-speed", "rated-power", "curtailed", "starting", "stopped")
CURTAILED, STARTING, STOPPED, UNKNOWN = range(4, 8)

SPEED, TORQUE, POWER, LIMIT = range(4)

LAG = 16
BATCH = 8
EVIDENCE = 6 * BATCH
LEVELS = 64
MOST_PENDING = 5
CLOUD = 320

_AVERAGED_FROM = 120 * SECOND

STATE = np.dtype(
    [
        # Which channels give speed, torque and power, and since when others have offered themselves.
        ("basis", "<i8"),
        ("other_basis_since", "<i8"),
        # The second that is being averaged.
        ("bin_start", "<i8"),
        ("bin_count", "<i8"),
        ("bin", "<f8", (4,)),
        ("last", "<i8"),
        ("step", "<i8"),
        # What is learned; 0 is unknown.
        ("curve", "<f8", (4,)),
        ("torque_noise", "<f8"),
        ("power_noise", "<f8"),
        ("top", "<f8", (4,)),
        # Samples whose state is not decided yet, and the best path that ends in each state, three bits a sample.
        ("seen", "<i8"),
        ("decided", "<i8"),
        ("times", "<i8", (LAG,)),
        ("samples", "<f8", (LAG, 4)),
        ("costs", "<f8", (8,)),
        ("paths", "<i8", (8,)),
        ("state", "<i8"),
        ("state_since", "<i8"),
        # The run of flat power, and the cap that the last such run showed.
        ("flat_since", "<i8"),
        ("flat_count", "<i8"),
        ("flat_power", "<f8"),
        ("cap", "<f8"),
        ("cap_seen", "<i8"),
        # For each parameter: the last samples that speak of it, its accepted levels, and levels that depart.
        ("evidence_count", "<i8", (4,)),
        ("evidence_times", "<i8", (4, EVIDENCE)),
        ("evidence", "<f4", (4, 2, EVIDENCE)),
        ("level_count", "<i8", (4,)),
        ("levels", "<f4", (4, 2, LEVELS)),
        ("pending_count", "<i8", (4,)),
        ("pending_since", "<i8", (4, MOST_PENDING)),
        ("pending", "<f4", (4, 2, MOST_PENDING)),
        ("needs_judging", "<i8"),
        # Samples since the turbine last stood idle, and counts of those gathered to learn from.
        ("running", "<i8"),
        ("cloud_count", "<i8"),
        ("cloud_tried", "<i8"),
        ("cloud_last", "<i8"),
    ]
)


@inlined
def is_averaged(state: Record) -> bool:
    """Slow rows are as a rule means, which blur the curve and wander with the weather."""
    return bool(state.step >= _AVERAGED_FROM)


@inlined
def forget_parameter(state: Record, parameter: int) -> None:
    state.curve[parameter] = 0.0
    state.evidence_count[parameter] = state.level_count[parameter] = state.pending_count[parameter] = 0
