"""The running product. Nothing in this package is public API.

`monitors` turns one turbine's ordered samples into findings, without any I/O. `pipeline` puts incoming rows in
order and runs the monitors on them. `engine` runs the pipeline on Kafka and checkpoints its state, `web` shows the
results, and `cli` holds the commands. `operator_commands` sends what `cli` and `web` ask of a worker.

Imports run one way: from `cli` to `engine` and `web`, then `pipeline`, then `monitors`.
"""
