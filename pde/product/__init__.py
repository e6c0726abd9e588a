"""Two variables, on a product of two tanh-sinh grids.

With a noise for each variable, the generator is a sum of operators that each act along one axis. So it is applied by a
few small dense products, and no matrix of the whole is formed.

factors         one axis, with the matrices of its terms for coefficients of 1; and the grid of two
operator        the generator on the product grid, and its linear systems
preconditioner  a five-point likeness of it, which is factorised
averaging       a source or a discount that steps along a curve
peaks           where lines through the box must run to meet a narrow feature
nodes           where each axis crowds, and how much of the coefficients a grid misses
surface         a functional on it
grids           refining until two grids agree
"""
