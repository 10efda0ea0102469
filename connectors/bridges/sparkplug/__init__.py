"""Sparkplug B (Eclipse Sparkplug 3.0), as the MQTT bridge reads it.

`schema` declares the Protobuf messages and `payload` decodes them. `host` follows each edge node's births, deaths and
sequence numbers, and `turbine_rows` turns the values, which are reported only when they change, into rows.
"""

SPARKPLUG_PREFIX = "spBv1.0/"
"""What every topic of Sparkplug B starts with."""
