"""Fitting a problem to observed exit times, by maximum likelihood.

running       `fit`, for one subject or many
statement     what is fitted: the free names, the conditions, the start and the delay
observations  the trials, from a table
likelihood    each trial's term, on grids that are held still
optimising    one local maximum, by SLSQP; and moving the delay past a trial
starts        where the optimisations begin
edges         the maxima that differ in where the delay lies among the fastest trials
search        from separate starts to a checked maximum
uncertainty   standard errors, what is not identified, and profile intervals
result        `Fit`
checking      the fitted law against the simulator
"""
