"""From values on paths to intervals. Nothing here solves, and only `step_bias` simulates.

tally       running moments
confidence  intervals for probabilities and for times
evidence    what one or more runs say about a quantity, with the allowance for bias
replicated  the same from a population's runs
step_bias   the bias in a `Sample`
estimates   the public estimates from a `Sample`
"""
