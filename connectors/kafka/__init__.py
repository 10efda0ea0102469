"""The Kafka clients that the commands, the bridges and the web page use.

`cluster.Cluster` holds the address, the credentials and the topic names, and opens aiokafka clients whose
failures become one-line errors. `topics` creates topics. `producer`, `backfill` and `commands` write to them.
`reader`, `farm_status` and `sent_rows` read them without joining a consumer group, and so never disturb the
workers, whose own consumer is in `streams.engine`.
"""
