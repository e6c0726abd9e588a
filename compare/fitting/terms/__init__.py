"""Each trial's term in the log likelihood, as a smooth function of the free values.

likelihood  the delay, contaminants and the window
groups      the trials that share a law; or laws, between which a regressor is interpolated
condition   what a law must give
general     the law of any problem, on grids that are held still
plain       that of a constant drift and noise between two walls, from one table
"""
