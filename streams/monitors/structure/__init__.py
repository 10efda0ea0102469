"""The `structure` monitor: infers the wind regime from tower and blade loads, and detects changes of the structure.

Each minute of loads is reduced to means, standard deviations and main frequencies (`minutes`, `features`). A hidden
Markov model, whose states are bands of wind speed, gives each minute's regime (`decoding`). Every ten minutes, the last
hour is tested against that model's emissions for a bias in one part (`response`). The tower's frequency and the
amplitude at 1P (`vibration`) are compared with the normal of the decoded regime (`normals`). See docs/structure.md.
"""
