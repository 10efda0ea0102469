"""The `control` monitor: tracks the controller's mode, and detects changes in its parameters.

Rows wait in a rolling buffer for the next run, which has five steps:

1. `samples` turns the rows into speed, torque, power and pitch, and sets stops and curtailment aside.
2. `modes` runs multi-PELT and the paper's iteration on the buffer.
3. `estimates` condenses each mode's samples into a longer rolling window for its parameter.
4. `changes` runs the paper's Algorithm 4 on those windows, and `reports` passes its changes to the alarm tracker.
5. `learning` gives a mode its first parameter value, from the samples that no known mode explains.

`analysis` calls these in turn, for the live monitor and for `offline` alike. See docs/control.md.
"""
