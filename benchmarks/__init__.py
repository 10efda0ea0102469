"""Speed and memory, each measured beside a peer in one run. Run them with `python -m benchmarks.NAME`."""
