"""The `structure` monitor: infers the wind regime from tower and blade loads, and detects unusual load responses.

Each minute of loads is reduced to means, standard deviations and dominant frequencies. A hidden Markov model
(`detectors.hmm`) classifies the minutes as low or high wind. Every ten minutes of operation are compared with a
Gaussian mixture of the usual responses, and a lasting mismatch that one part explains becomes a finding. The tower's
frequency and the amplitude at 1P (`vibration`) are compared with the normal of the decoded regime (`normals`). See
docs/structure.md.
"""
