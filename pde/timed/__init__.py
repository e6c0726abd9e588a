"""The solver for one variable, where a coefficient or a wall changes in time, or an expectation has a horizon.

profiles   functionals, by the backward equation
lifetime   how long their paths must be followed, and a bound on what they earn after that
passages   the law of the time and the side, with its error
history    that law on one grid, by the forward equation
visits     where paths leave from, for the law of the landing
floquet    decay rates, with a period
tails      which moments are finite
grids      generators from coarse to fine
stepping/  one generator, and steps with it
"""
