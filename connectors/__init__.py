"""Everything that touches the outside world. This package is not part of the public Python interface.

`contract` defines the messages on the Kafka topics, and `farm_file` loads the configuration. `files` reads and
writes recorded data, `bridges` forwards live data to Kafka, `kafka` holds the clients that the commands use,
and `simulators` generates data for demos and tests.
"""
