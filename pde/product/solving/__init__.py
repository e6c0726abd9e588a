"""Linear algebra on a product grid, in memory that grows as the nodes do.

preconditioner  a five-point likeness of the generator, which is factorised
iteration       GMRES, and the generator's linear systems
krylov          the subspace that a few solves span: modes, and motion in time
"""
