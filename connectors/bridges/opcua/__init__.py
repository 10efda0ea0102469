"""The OPC UA bridge. It browses and reads, and never writes."""
