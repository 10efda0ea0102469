"""Residuals and features for diagnosing the sensors of a three-phase machine. This package is private.

It extends the residual generator of `detectors.ensemble`, which serves offsets on a 50 or 60 Hz grid, to faults of any
waveform at any stator frequency. Each group of three sensors has two residuals:

- The *zero-sequence residual* is the sum of the three phases, less its baseline. The true phases sum to zero, so it
  equals the error of a faulty sensor, and its waveform tells the kind of fault.
- The *output error* is the space vector of the readings less that of a model: `stator_observer` for the stator, and
  `rotor_model` for the rotor. It points along the axis of the faulty phase.

The three observers of the paper's Table 4 are combinations of these two. The residual of the one that ignores phase k
is the output error less two thirds of the zero-sequence residual along that phase's axis.

`residuals` runs the models over the samples, `baseline` learns what is normal, `excursions` pools the second moments
of the residuals for as long as they are abnormal, and `features` turns those moments into a pattern to classify.
"""
