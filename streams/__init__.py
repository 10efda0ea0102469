"""The running product: monitors, the worker and the commands. Private."""
