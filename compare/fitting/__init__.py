"""Fitting a problem to observed exit times, by maximum likelihood.

running       `fit`
function      `likelihood`, for another optimiser or a sampler
request       the arguments that those two share, checked
statement     what is fitted: the free names, the conditions, the start and the delay
observations  the trials, from a table
terms/        each trial's term
climbing/     from separate starts to a checked maximum
after/        errors, intervals, tests, simulated trials and a check of the numerics
result        `Fit`
subjects      many of them, as a table
"""
