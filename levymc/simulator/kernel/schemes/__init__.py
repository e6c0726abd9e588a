"""What one step does. Each scheme's `run` is what a `Machine` calls.

euler                      a fixed step
adaptive, adaptive_stages  the adaptive step, alone or in a coupled pair
weighted, weighted_stages  a population's round: the adaptive step for walkers that carry weights
resampling                 how each round's walkers are chosen
system_adaptive, system_euler  the first two for several variables, from the same stages
spheres, chain             walks whose steps are whole exits
earnings                   the integral of an expectation along a path, in the first two
"""
