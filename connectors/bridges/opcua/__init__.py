"""The OPC UA bridge. It only browses and reads, and never writes to the server.

`connection` opens a session, and `nodes` checks the node ids in the farm file. `subscription` subscribes to
their changes and resamples them into evenly spaced rows. `browser` lists a server's variables for `--browse`.
"""
