"""The Kafka worker, which runs the pipeline on a consumer group's partitions, and the local broker.

`process` starts and stops a `worker.Worker`, which is a Faust app. After each rebalance, `fetcher` restores the
turbines of the assigned partitions from the checkpoint topic (`changelog`), and then fetches their input.
`partition` decodes each record and passes it to its turbine's stream, whose output is sent through `outbox`.
`checkpoint` periodically stores the state and commits the offsets.

Delivery is at least once, without transactions. Processing is deterministic, so an event that is sent again after a
crash is identical to the first and has the same id. Start with the theory of operation in `fetcher` and
`checkpoint`. All uses of the libraries' private names are in `faust_patches` and `aiokafka_patches`.
"""
