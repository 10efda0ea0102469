"""Guess which channel each of a site's columns holds, and in which unit.

`words` translates a column name into standard English words, and `units` finds the unit in it. `names` matches
those words to a channel. `channels` picks the best column for each channel and, where no unit is given, infers one
from the values. `turbines` recognises turbine names inside column names.
"""
