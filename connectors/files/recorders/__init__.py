"""The binary formats of fast recorders: COMTRADE for generators, TDMS for structures, and OpenFAST's output.

Each is parsed by a library that is an optional extra. The libraries trust the sizes that a file states, so each module
checks those against the file's real size first.
"""
