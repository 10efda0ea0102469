"""Processing of one turbine on one topic, from unordered rows to events and states. It does no Kafka I/O.

A `TurbineStream` passes rows through a `BlockBuffer` and a `ReorderBuffer`, which put them in time order, and
gathers them in a `Batch` for a `MonitorSet`, where each monitor runs behind a `CircuitBreaker`. The resulting events
pass through a `FindingLedger`.

`replay` drives such streams from files for `analyze`. A worker wraps each in a `LiveStream`, which
adds recovery from clock errors, operators' commands and backfills. Both run the same code, so they give the same
output for the same rows.

`LiveStream` relies on `restore_points` to undo a clock error, on `backfill` to load history, on `coverage` to know
which periods the monitors have seen, and on `discards` to explain dropped messages. `offline` runs the monitors'
offline methods for `gustline history`, and `parallel` spreads the turbines of a file over several processes.

Terms that these modules share:

- The "states" among the outputs are finished intervals of an operating state, such as a control mode. They are
  unrelated to the hot and cold states, which are the small and the large part of a checkpoint.
- A "clock jump" is a timestamp far ahead of the newest one. If the timestamps later fall back to the right time, the
  clock has "returned". `skipped.leaps` counts the rows that were dropped because of such jumps.
- A "salt" (`IdSalt`) goes into the ids of findings, so that a turbine that was reset or removed does not reuse them.
"""
