"""Jump laws as the solver integrates them: each is a `measure`, and is listed in `registry`.

stable             closed-form weights
density, radial    any density, and the radius of an isotropic law
integration        how those two are integrated: by a `quadrature` over the grid's `cells`
atoms              jumps of one size, and to one point
lattice            the exact generator, where those are all that move a path
"""
