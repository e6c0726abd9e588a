"""What the methods and the quantities share.

method           a method, its discretisation of a process, and a quantity to ask of that
refinement       the loop that refines until two grids agree, and an answer with its error
operator, grid   the generator on nodes, as linear algebra
exits, exterior  the rates of leaving; those at which jumps earn exterior data
solution         a functional as a function of the start; `pictures` draws it
propagator       steps in time
panels           where coefficients change fast
"""
