"""The Kafka worker, which runs the pipeline on a consumer group's partitions, and the local broker.

`process` starts and stops a `worker.Worker`, which is a Faust app. After each rebalance, `fetcher` restores the
turbines of the assigned partitions from the checkpoint topic (`changelog`), and then fetches their input.
`turbine_partition` decodes each record and passes it to its turbine's stream, whose output is sent through `outbox`.
That is the first stage. In the farm stage, `group_partition` does the same for the daily topic and its groups of
turbines, and `day_closer` decides when their days are complete. `partition` has what the two stages share.
`checkpoint` periodically stores the state and commits the offsets.

Delivery is at least once, without transactions. Processing is deterministic, so an event that is sent again after a
crash is identical to the first and has the same id. Start with the theory of operation in `fetcher` and
`checkpoint`. All uses of the libraries' private names are in `faust_patches` and `aiokafka_patches`.

Before the worker joins its group, `preflight` checks the topics, and `membership` checks that no other farm uses
them. While it runs, `watchdog` ends it if it hangs, and `endpoints` serves its health check and its metrics, which
come from `metrics`, `pipeline_gauges` and `farm_gauges`. `broker` and `child_processes` are not part of the worker.

In this package, a "source" is an input topic, the "changelog" is the checkpoint topic, and a "replay" is the reading
of input a second time after a crash or a rebalance. A "turbine" is one turbine's stream on one source.
"""
