"""Bridges that forward live data to Kafka from an OPC UA server, an MQTT broker or the test rig's serial port.

Each source is a coroutine (`read_opcua`, `read_mqtt`, `read_serial`) that converts what it receives into input
messages and hands them to a `sender.Sender`. The sender buffers them in memory until Kafka has acknowledged
them. A source or a Kafka cluster that is unreachable at the start is an error; one that is lost later is
retried for ever.
"""
