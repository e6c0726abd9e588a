"""The search for the highest maximum.

optimising  one local maximum, by Newton's steps; and moving the delay past a trial
starts      where the optimisations begin
edges       the maxima that differ in where the delay lies among the fastest trials
search      from separate starts to a checked maximum
"""
