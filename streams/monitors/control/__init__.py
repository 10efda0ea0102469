"""The `control` monitor: tracks the torque controller's mode, and detects changes in its parameters.

It learns minimum speed, MPPT gain, rated speed and rated power from speed and torque or power. A Viterbi pass
assigns each row to a mode, and samples from well inside a mode estimate that mode's parameter. A lasting shift in
those estimates becomes a finding. The full published method, in `detectors.multimode`, runs only offline. See
docs/control.md.
"""
