"""What one step does, for any number of variables.

euler                      a fixed step
adaptive, adaptive_stages  the adaptive step
pairs                      one path of the noise at two sizes of that step
clock                      the stages of a run in which something changes in time
earnings                   the integral of a source along a path, with either step
walks                      walks whose steps are whole exits
"""
