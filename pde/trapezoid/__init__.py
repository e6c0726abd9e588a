"""The scheme of Gao, Duan, Li and Song (SIAM J. Sci. Comput. 36, 2014, A887), on equal cells.

method          its options, and its error
scheme          its matrix
solvers, gmres  LU, and GMRES with FFT products
"""
