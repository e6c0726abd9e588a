"""A population of weighted walkers, whose cost does not depend on how rare an exit is.

This joins weighted ensembles (Huber and Kim, Biophys. J. 70, 1996) to lattice rules. Its rounds run in
`kernel/schemes/weighted.py`.

bins, barriers  where the population is resampled and tallied
outlets         the ways out that are told apart
lattices        how many walkers a bin may have, and their noise
walkers         their state between runs
replicates      independent populations, run on threads
rounds          one run of them through the kernel, and its tallies
moves           those tallies as a Markov chain
chain           what that chain says of each quantity
elimination     its linear algebra
"""
