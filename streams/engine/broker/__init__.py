"""A local Apache Kafka for `gustline broker`, the demo and the tests.

`jars` downloads and verifies Kafka's Maven jars, `java` finds a Java runtime, and `node` runs one KRaft node from
them on the loopback interface.
"""
