"""What is asked of a maximum.

uncertainty  standard errors, what is not identified, and profile intervals
testing      the likelihood ratio test
simulating   trials like the data, from the simulator
checking     the fitted law against the simulator
"""
