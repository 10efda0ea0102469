"""The `actuator` monitor: detects a change of load, an offset or a jam on pitch drives, or on a rig that models one.

For each group of like axes (`axes`), it learns a regression of the tracking error on the movement (`normal`). The
paper's change-point split then runs on a rolling window of what that and the other axes do not explain (`alarms`). See
docs/actuator.md.
"""
