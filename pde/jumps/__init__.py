"""Jump laws as the solver integrates them: each is a `measure`, and is listed in `registry`.

stable             closed-form weights
density            any density, by its `quadrature` over the grid's `cells`
atoms              jumps of one size, and to one point
lattice            the exact generator, where those are all that move a path
"""
