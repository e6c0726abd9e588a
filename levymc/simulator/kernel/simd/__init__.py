"""Vector arithmetic that writes LLVM instructions while numba compiles.

vector                   values with Python's operators
stage                    a loop over the lanes
elementary, polynomials  sine, logarithm and exponential without libm
"""
