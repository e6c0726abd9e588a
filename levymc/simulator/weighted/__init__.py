"""A weighted ensemble (Huber and Kim, Biophys. J. 70, 1996), whose cost does not depend on how rare an exit is.

Users ask for it as `estimator="population"`. Its noise comes from lattice rules.

level               independent ensembles at one step size: how large they are, and what their last run says
bins, outlets       where an ensemble is resampled and tallied; the ways out that are told apart
lattices, walkers   how many walkers a bin may have, and their noise; their state between runs
passing             how often the jumps of a tabulated law pass each length
rounds              one run through the compiled code, which is in `stepping`
moves, chain        the tallies as a Markov chain; what that says of each quantity
memoryless          what it says of the law of the time, if exits are rare
"""
