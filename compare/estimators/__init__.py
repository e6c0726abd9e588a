"""Ways to gather evidence from paths. None sees a reference.

gathering   the choice among the estimators
task        what an estimator is given
stepping    multilevel Monte Carlo, a fixed step beside it, and the walk on the natural scale
weighted    when a weighted ensemble is the cheaper
plan        the one multilevel plan
coupled     its levels, as pairs of paths
replicated  its levels, as independent ensembles
"""
