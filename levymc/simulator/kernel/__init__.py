"""The compiled code. 128 paths advance together, one to a lane, through short vector loops called stages.

runner, seeds  chunks of paths on threads, each path with its own random stream
machine        lays a run out in a buffer, and runs a scheme on it
walls          the domain, as it is laid out
timing         the clock, and walls that move
schemes/       what a step does
loops, lanes   the loops around a scheme, and the bookkeeping of paths
noise/         random increments
coefficients/  formulas and functions inside the kernel
simd/          vector arithmetic
layout, jit    who has which rows of the buffer; compiling and caching
"""
