"""The nonlocal solver: exit quantities from the equations that they satisfy, each with an error estimate.

quantities/                  one file a quantity; each says how to compute itself from an operator
likelihood/                  the law of the time and the side, fast enough to fit by
methods                      the default method, and the checks at the door
tanh_sinh/, product/         that method for one variable, and for two
timed/                       that method where something changes in time
trapezoid/                   the paper's method
core/                        what methods and quantities share
boundary/, jumps/, algebra/  what is known at the walls; the jump laws; plain numerics
exact, asymptotic, brownian  closed forms and quadratures, which use no method
weak_noise                   the limit that `asymptotic` gives without a diffusion
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
