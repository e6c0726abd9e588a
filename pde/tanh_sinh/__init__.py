"""The default method: a trapezoid rule of order 12, on a grid that crowds where the solution changes fast.

method             refines until two grids agree
crowding, resting  where nodes are needed
stretch, grid      the map that puts them there, and the nodes
cuts               where they stop short of a wall
compression        how they stand for depths beyond floats
assembly, weights  the operator on them
"""
