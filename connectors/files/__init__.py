"""Read SCADA exports and other measurement files without a description of their format.

`reader.open_exports` is the entry point. `sources` expands paths into files, and `text`, `binary` or `recorders`
turns each file into a `Table`. `column_plan` decides from the first rows what each column holds, with the help of
`time_columns`, `timestamps` and `guessing`.
`rows` then converts the whole table, batch by batch, into blocks of samples, which `spool` keeps in a
temporary file. Every assumption is reported to the user, and anything that cannot be decided raises a `UserError`
that names the place and the setting to change. `logbook` reads a maintenance log from the same tables.
"""
