"""Ways to gather evidence from paths. None sees a reference.

gathering        the registry, and the choice among them
estimator        the contract
stepping         a ladder of step sizes, and a fixed step beside one
natural_scale    a walk, for a diffusion too dear to step through
ladder, rungs    the plan of how many paths to run at each step, and the runs
population       weighted walkers, for rare exits and for speed
descent, tiers   the plan of their step sizes and their numbers, and the runs
settling         time averages of ensembles, for the stationary law
"""
