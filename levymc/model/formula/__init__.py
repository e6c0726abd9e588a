"""Expressions, and what can be proved of them.

expression         a tree of operations
parsing            a tree from text
tracing, symbols   a tree from a Python function, which is called on stand-ins for numbers
rounding, precise  its value in floats, with a bound on the error; in as many digits as that takes
series             its expansion in powers, logarithms and exponentials
rewriting          an equal tree that floats can evaluate, where the stated one overflows or cancels
limits             its leading term at a wall, or towards infinity
enclosure, ranges  bounds on it between samples: on discs, and on boxes
"""
