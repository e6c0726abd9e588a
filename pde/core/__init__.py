"""What the methods and the quantities share.

method                a quantity, a method, and an answer with its error
operator, grid        the generator on nodes, as linear algebra
exits                 the rates of leaving, and where to
elimination           linear systems without cancellation
jumps, walls, panels  the jump measure; how paths behave at a wall; where coefficients change fast
fate                  whether paths leave for sure, and which moments are finite
far_ends, far_powers  what becomes of paths towards an infinite wall; the generator there
exterior, growth      exterior data against the jumps; whether an expectation has a mean and a variance
equilibria            where the drift changes sign
interpolation         Lagrange's, on even points
"""
