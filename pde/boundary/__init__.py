"""What is known before any grid is made, from how the coefficients go at the walls.

extent           the part of a long interval in which something happens; the zeros of the drift
powers, scaling  each coefficient's power at a wall or far out; the generator there
limits           what a law other than the stable one acts like there
depths           how deep towards a wall an answer reaches
walls, far_ends  what becomes of paths by a finite wall; towards an infinite one
creeping         the atom on a wall, where no grid tells it from the nearest jumps
tail_behaviour   whether paths leave for sure, and which moments are finite
growth           whether a functional has a mean and a variance
"""
