"""What the methods and the quantities share.

method                a quantity, a method, and an answer with its error
operator, grid        the generator on nodes, as linear algebra
exits                 the rates of leaving, and where to
elimination           linear systems without cancellation
jumps, panels         the jump measure; where coefficients change fast
extent                the part of a long interval in which something happens
powers, scaling       each coefficient's power at a wall or far out; the generator there
depths                how deep towards a wall an answer reaches
walls, far_ends       what becomes of paths by a finite wall; towards an infinite one
fate                  whether paths leave for sure, and which moments are finite
exterior, growth      exterior data against the jumps; whether an expectation has a mean and a variance
creeping              the atom on a wall, where no grid tells it from the nearest jumps
folding               an integral up to a wall, from where grids resolve it
equilibria            where the drift changes sign
interpolation         Lagrange's, on even points
"""
