"""From values on paths to intervals. Nothing here simulates or solves.

tally       running moments
confidence  intervals for probabilities and for times
evidence    what one or more runs say about a quantity, with the allowance for bias
replicated  the same from a population's runs
estimates   the public estimates from a `Sample`
"""
