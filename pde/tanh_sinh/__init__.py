"""The default method: a trapezoid rule of order 12, on a grid that is fine where the solution changes fast.

grids                      refining until two grids agree
local_refinement, resting  where nodes are needed
kinks                      where a step or an atom in a jump law needs more
stretch, grid              the map that puts them there, and the nodes
truncation                 where they stop short of a wall
compression                how they stand for depths beyond floats
assembly                   the operator on them
"""
