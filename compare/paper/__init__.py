"""The figures of Gao, Duan, Li and Song, checked by simulation.

catalogue, parts  the figures, as data
checking          the simulated points on their curves
rendering         the drawing
"""
