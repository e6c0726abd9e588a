"""Ways to advance a path.

stepper, registry         the contract, and the names
adaptive, euler, spheres  the public steppers
scale_walk                the walk that `validate` takes for a diffusion with narrow features
samples, features, pace   how `Adaptive` finds the coefficients' scales, in that order
"""
