"""The `condition` monitor: finds steps, drifts and scatter in component temperatures and pressures.

    rows -> daily_means -> normal_behaviour -> features -> detection -> alarm tracker -> reports

Each day's means go into a rolling window. A normal behaviour model turns them into residuals, and those into a few
daily series for each signal. The kernel change-point method searches each series, and `candidates` offers its latest
change to the shared alarm tracker. `follow_up` measures the open findings again, and `evaluation` runs all this once a
day. See docs/condition.md.
"""
