"""The test harness: real brokers, workers and other servers, and the data that tests feed them.

`site.Site` is a farm with its own topics on one of the `brokers`. A test starts workers on it, perhaps with faults
from `saboteur`, feeds it `data`, and compares what was published with what `oracle` expects.
"""
