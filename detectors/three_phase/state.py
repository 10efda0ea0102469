"""The records that the kernels of this package share. Checkpoints store the bytes of `GROUP` and `MACHINE`."""

import numpy as np

STEP = 10_000
"""The residuals are summarised once in each step of this many microseconds."""
BINS = 5
"""The number of points of the waveform that are kept for each step."""
HISTORY = 16
"""The number of past steps that are kept, which is more than one cycle at the lowest stator frequency."""

VOLTS, AMPS, ROTOR = range(3)
"""The groups of sensors: stator voltage, stator current and rotor current."""

ONE, RESIDUAL, ERROR, MODEL, VECTOR, SIGNALS = 0, 1, 2, 4, 6, 8
"""The rows and columns of a matrix of second moments: the constant 1, the zero-sequence residual, and the real and
imaginary parts of the output error, of the model's space vector and of the measured one."""

NONE_MISSING, SEVERAL_MISSING = -1, 3
"""The values of a `missing` field, apart from the index of the one phase that is missing."""

OBSERVER = np.dtype(
    [
        # The estimated positive-sequence, negative-sequence and constant parts of the space vector.
        ("positive", "<c16"),
        ("negative", "<c16"),
        ("constant", "<c16"),
        # The angular frequency in rad/s, which is negative for the opposite phase order.
        ("speed", "<f8"),
        ("phase_error", "<f8"),
        # Decaying totals of the squared error and of the squared signal.
        ("error", "<f8"),
        ("energy", "<f8"),
        # The low-pass filtered vector, and decaying totals of its rotation between samples and of its square.
        ("smoothed", "<c16"),
        ("rotation", "<c16"),
        ("ellipse", "<c16"),
        ("interval_s", "<f8"),
        ("is_locked", "<i8"),
        ("patience", "<i8"),
    ]
)

BASELINE = np.dtype(
    [
        # The normal equations and the coefficients of the phases' sum on 1 and the two parts of the space vector.
        ("normal", "<f8", (3, 3)),
        ("target", "<f8", 3),
        ("coefficients", "<f8", 3),
        # The usual output error: a constant, and a negative sequence as a fraction of the positive one.
        ("constant", "<c16"),
        ("unbalance", "<c16"),
        # The variance of the zero-sequence residual and of its mean over a cycle, and the amplitude at that time.
        ("variance", "<f8"),
        ("offset_variance", "<f8"),
        ("amplitude", "<f8"),
        ("earlier_amplitude", "<f8"),
        # The constant in the sum as an earlier release had learned it, or NaN.
        ("known_offset", "<f8"),
        ("steps", "<i8"),
        ("is_ready", "<i8"),
    ]
)

EXCURSION = np.dtype(
    [
        # The number of steps in `moments`, or -1 if there is no excursion.
        ("age", "<i8"),
        ("quiet_steps", "<i8"),
        ("onset", "<i8"),
        ("last_quiet", "<i8"),
        ("first_level", "<f8"),
        ("levels", "<f8", HISTORY),
        # Decaying totals since the excursion began. `other_unbalance` is that of the stator currents.
        ("moments", "<f8", (SIGNALS, SIGNALS)),
        ("roughness", "<f8"),
        ("other_unbalance", "<f8"),
    ]
)

CYCLE = np.dtype(
    [
        ("count", "<f8"),
        ("offset", "<f8"),
        ("square", "<f8"),
        ("power", "<f8"),
        ("model_power", "<f8"),
        ("error", "<c16"),
        ("zero_sequence", "<c16"),
        ("negative_sequence", "<c16"),
    ]
)
"""Totals over one step, or means over one cycle: the zero-sequence residual and its square, the squared magnitudes of
the measured and the model's vector, the output error, and the fundamentals of both residuals relative to the model."""

GROUP = np.dtype(
    [
        # Each phase's last reading and its time. A phase counts as connected once its reading has changed.
        ("readings", "<f8", 3),
        ("read_at", "<i8", 3),
        ("is_connected", "<i8", 3),
        ("missing", "<i8"),
        ("time", "<i8"),
        # Totals over the present step. `roughness` is that of the squared differences of the residual.
        ("moments", "<f8", (SIGNALS, SIGNALS)),
        ("roughness", "<f8"),
        ("last_residual", "<f8"),
        ("changes", "<i8"),
        ("waveform", "<f8", (BINS, 4)),
        ("history", CYCLE, HISTORY),
        ("cycle", CYCLE),
        ("offset_variance", "<f8"),
        # The number of steps for which the machine has run, its smoothed amplitude, and the largest such amplitude.
        ("running", "<i8"),
        ("amplitude", "<f8"),
        ("peak", "<f8"),
        ("observer", OBSERVER),
        ("baseline", BASELINE),
        ("excursion", EXCURSION),
    ]
)

MACHINE = np.dtype(
    [
        ("time", "<i8"),
        ("slow_samples", "<i8"),
        # The signed multiple of the measured angle that turns the rotor's frame into the stator's, or 0 if unknown.
        ("pole_pairs", "<i8"),
        ("candidates", "<c16", 8),
        ("candidate_weight", "<f8"),
        ("candidate_steps", "<i8"),
        # The normal equations of `tracking.learn_constants`, and the smoothed relative squared error of the model.
        ("normal", "<c16", 5),
        ("error", "<f8"),
        ("may_learn", "<i8"),
        ("modelled_samples", "<i8"),
    ]
)

SUMMARY = np.dtype(
    [
        ("level", "<f8"),
        ("threshold", "<f8"),
        ("amplitude", "<f8"),
        ("missing", "<f8"),
        ("offset", "<f8"),
        ("without", "<f8", 3),
        ("waveform", "<f8", (BINS, 3)),
    ]
)
"""What is reported of a group at each step, or NaN while it cannot be evaluated.

`level` is the residual over its threshold, and `without` holds the residuals of the three observers as fractions of
the peak. The smallest detectable offset (`threshold`), the mean of the zero-sequence residual over a cycle (`offset`),
`amplitude` and `waveform` are in the unit of the readings."""

POOLED = np.dtype(
    [
        ("step", "<i8"),
        ("group", "<i8"),
        ("onset", "<i8"),
        ("missing", "<i8"),
        ("has_model", "<i8"),
        ("peak", "<f8"),
        ("threshold", "<f8"),
        ("variance", "<f8"),
        ("amplitude", "<f8"),
        ("moments", "<f8", (SIGNALS, SIGNALS)),
        ("roughness", "<f8"),
        ("other_unbalance", "<f8"),
    ]
)
"""The mean moments of an excursion up to one step, from which `features` makes a pattern. `variance` is the usual one
of the zero-sequence residual, and `amplitude` is the group's from before the excursion, unless it has fallen since."""
