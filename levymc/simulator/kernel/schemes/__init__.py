"""What one step does. Each scheme's `run` is what a `Machine` calls.

euler                          a fixed step
adaptive, adaptive_stages      the adaptive step
pairs                          one path of the noise at two sizes of that step
system_euler, system_adaptive  both steps for several variables, from the same stages
earnings                       the integral of an expectation along a path, with either step
weighted, weighted_stages      a population's round: the adaptive step for walkers that carry weights
resampling                     how each round's walkers are chosen
spheres, chain                 walks whose steps are whole exits
"""
