"""Processing of one turbine on one topic, from unordered rows to events and states. It does no Kafka I/O.

A `TurbineStream` passes rows through a `BlockBuffer` and a `ReorderBuffer`, which put them in time order, and then
to a `MonitorSet`, where each monitor runs behind a `CircuitBreaker`. The resulting events pass through a
`FindingLedger`. `replay` drives such streams from files for `analyze`. A worker wraps each in a `LiveStream`, which
adds recovery from clock errors, operators' commands and backfills. Both run the same code, so they give the same
output for the same rows.
"""
