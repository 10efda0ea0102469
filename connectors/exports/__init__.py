"""Files of measurements, read into one block for each turbine."""

from connectors.exports.reader import read_exports

__all__ = ["read_exports"]
