"""One answer against the other. Data runs from estimates to a report, and from there to text, files and plots.

validation, positions  `validate`; `validate_density`
estimation             `estimate`
rows/                  what a row compares, the solver's side of it, and its verdict
estimators/            evidence from paths
statistics/            tallies and intervals
referee/, sweeps/      other people's numbers; many problems
fitting/               a problem's values from observed times
workers/               cases and subjects on other processes and machines
reports/, plots/, io/  results as text, JSON and pages; as pictures; files
cli/, paper/           the command line; the paper's figures
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
