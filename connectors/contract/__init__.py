"""The message contract."""
