"""The joint law of the exit time and the side, at every time at once, fast enough to fit by.

passage    the propagator's tables as a law: densities, their means over a window, and survival, in logarithms
layouts    the grid and the step, which a fit holds still; and refining them until two laws agree
timed      those two, where something changes in time
tails      for a diffusion, the far tails, which those lose
transform  the Laplace transform that they come from
family     for a constant drift and noise between two walls: one table of every law, and a series at alpha = 2
mixture    such a law, with a drift and a start that vary, read at each trial's own drift
trials     `log_likelihood`
"""
