"""Exit problems under alpha-stable Lévy noise: state one, simulate it, solve it, compare the answers.

Imports run one way: `compare` uses `pde` and `simulator`, and each of those uses `model` alone.

    model                     what is asked
    simulator                 the answer by paths
    pde                       the answer by the nonlocal equations
    compare                   one against the other: verdicts, reports, sweeps, the command line
    errors, checks, progress  what all of them use
"""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. Each loads on first use, so `levymc --help` imports no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
