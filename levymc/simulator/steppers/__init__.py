"""Ways to advance a path.

stepper, registry         the contract, and the names
adaptive, euler, spheres  the public steppers
scale_walk                the walk that `validate` takes for a diffusion with narrow features
samples, features, pace   how `Adaptive` finds the coefficients' scales, in that order
singular_walls            what it does by a wall at which the noise dies out
system_samples            where it looks for a system's features
system_pace               what those, and the variables that others drive, ask of it
overshoots, wiener_hopf   the landings beside a wall; their law
"""
