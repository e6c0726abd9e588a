"""Ways to advance a path.

stepper                   the contract
adaptive, euler, spheres  the public steppers
scale_walk                the walk that `validate` takes for a diffusion with narrow features
overshoots                the landings beside a wall
"""
