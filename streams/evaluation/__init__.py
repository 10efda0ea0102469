"""Score the live monitors against a maintenance log, for `gustline evaluate`.

`alerts` reduces a replay's events to warnings, and `scoring` compares them with the times of the log's entries.
`evaluator` applies both to a farm and returns the types in `result`, which `wording` puts into sentences and tables.
"""
