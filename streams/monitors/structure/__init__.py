"""The `structure` monitor: the wind regime from the loads, and whether they respond as they used to."""
