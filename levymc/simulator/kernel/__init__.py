"""The compiled code. 128 paths advance together, one to a lane, through short vector loops called stages.

machine        lays a problem out in a buffer, and runs a scheme on it
walls          the domain, as it is laid out
schemes/       what a step does
frames         the bookkeeping of a system's variables
loops, lanes   the loops around a scheme, and the bookkeeping of paths
noise/         random increments
coefficients/  formulas and functions inside the kernel
simd/          vector arithmetic
layout, jit    who has which rows of the buffer; compiling and caching
"""
