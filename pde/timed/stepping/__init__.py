"""A generator that changes in time. The walls are mapped to where they are at t = 0, so one grid serves throughout.

march      steps of controlled length, forwards or backwards
payments   what a path is paid as it leaves; and what a wall that jumps does
generator  the rates on the grid at any time
geometry   those of each jump law, as the walls move
layout     the grid, from the problem as it is at several times
schedule   time in panels, on each of which everything is smooth
"""
