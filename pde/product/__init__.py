"""Two variables, on a product of two tanh-sinh grids.

With a noise for each variable, the generator is a sum of operators that each act along one axis. So it is applied by a
few small dense products, and no matrix of the whole is formed.

placing/   where the nodes of each axis lie, and where they end
factors    one axis, with the matrices of its terms for coefficients of 1; and the grid of two
operator   the generator on that grid
solving/   its linear systems, modes and motion in time
exits      its rates of leaving, and of earning exterior data
averaging  a source or a discount that steps along a curve
tails      which moments of the exit time are finite
surface    a functional of two variables
grids      refining until two grids agree
"""
