"""Numerics that know nothing of a process.

elimination  linear systems without cancellation
spectrum     the least eigenvalues, from solves
stencils     finite differences and interpolation on even points
gauss        Gauss's rule on (0, 1)
folding      an integral up to a wall, from where grids resolve it
"""
