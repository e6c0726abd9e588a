"""Where the nodes of a product grid lie.

ends    the walls that no path gets to, and where the nodes stop short of them
bulk    where paths spend their time, as a coarse grid shows it
peaks   where lines through the box must run to meet a narrow feature
nodes   where each axis crowds, and how much of the coefficients a grid misses
layout  from all of those, the grid of each level
"""
