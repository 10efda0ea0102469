"""The `quality` monitor: detects frozen, out-of-range and missing data, and hides it from the other monitors.

It runs first on every topic. `profiles` gives each channel's valid range and kind, `checks` classifies the channels
row by row in numba kernels, and `monitor` turns changes of classification into findings and masks the rejected
values. `sentences` writes their summaries. See docs/quality.md.
"""
