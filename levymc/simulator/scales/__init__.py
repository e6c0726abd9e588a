"""The scales of a process, which the simulator finds by its own means.

cores                        the part of an infinite interval in which something happens; a run
samples, features            the coefficients' samples; the features in them
far_walls, singular_walls    what stands in for an infinite wall; walls at which the noise dies out
system_samples               where to look for the features of several variables
step_limit                   how short all those make the adaptive step
line_limit, system_limit     that limit for one variable, and for several
timetable                    that for the sake of what changes in time
search                       the choice between those
"""
