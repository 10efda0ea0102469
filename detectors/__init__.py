"""The mathematics: arrays in, frozen results out. The names in `__all__` of these are public:

kernel     change points in a signal (Letzgus)
multimode  modes and parameter changes of a process (Xu et al.)
hmm        regularised hidden Markov models (Haensch et al.)
ensemble   a generator's observers, NIPALS and Learn++.NC (Razavi-Far et al.)
load       a change of an actuator's load (Gibergans-Báguena et al.)
scoring    precision, recall and delay against labels
"""
