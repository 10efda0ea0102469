"""The performance monitor, which compares the turbines of a group by their daily summaries. See docs/neighbours.md.

`state` holds each turbine's rolling windows. When a day is closed, `comparison` turns them into daily series of
power and direction against the other turbines, `steps` runs the kernel method on each, and `evaluation` passes the
result to the alarm tracker. `anemometer` tells a loss from a changed wind sensor, and `heat` compares temperatures.
`monitor` holds the group and drives these, and `reports` writes the events.
"""
