"""The `generator` monitor: finds a faulty voltage or current sensor of a generator, and names the kind of fault.

`observations` turns the samples into patterns whenever a group's residuals are abnormal. `model` classifies each
pattern with a Learn++.NC ensemble, `alarms` waits for a class to persist, `clearing` detects the fault's end, and
`reports` writes the event. `training` teaches a model, and `built_in` makes the one that is shipped. See
docs/generator.md.
"""
