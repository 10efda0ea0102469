"""Writes one summary of each turbine's day, which the farm stage and the trend pages read.

`sums` adds up the rows of the unfinished day, and `summarizer` turns them into a `DailySummary`.
"""
