"""Random increments. Each module claims its rows after those of the one before.

streams   uniform numbers, a stream for each path
stable    jumps, by Chambers, Mallows and Stuck
brownian  the Gaussian part, and the extremes of its bridge
leaps     the jumps of any other law, from its leap_tables
isotropic a step in several dimensions, and what it does to the radius
"""
