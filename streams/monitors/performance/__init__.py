"""The performance monitor, which compares the turbines of a group by their daily summaries. See docs/neighbours.md.

`state` holds each turbine's rolling windows. When a day is closed, `comparison` turns them into daily series of
power and direction against the other turbines, and `steps` runs the kernel method on each. `candidates` makes symptoms
of the steps, with `anemometer` to tell a loss from a changed wind sensor, and `heat` compares temperatures.
`evaluation` passes both to the alarm tracker, and `reports` writes the events. `monitor` holds the group.
"""
