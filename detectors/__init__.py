"""The detection algorithms: functions that take arrays and return frozen results, with no I/O.

The names in `__all__` of these modules are the public API. Each is imported as, for example, `gustline.kernel`.

kernel     Kernel change-point detection in a signal (Letzgus 2020)
multimode  Mode transitions and parameter changes of a process (Xu et al. 2023)
hmm        Regularised hidden Markov models (Haensch et al. 2024)
ensemble   Generator sensor faults, by observers, NIPALS and Learn++.NC (Razavi-Far et al. 2014)
load       Changes in an actuator's load (Gibergans-Báguena et al. 2022)
scoring    Precision, recall and detection delay against labels

The other modules are private, and serve the monitors: `three_phase`, `vibration`, `peers` and `cusum`.

Inner loops are numba kernels, which are compiled on first use and cached on disk.
"""
