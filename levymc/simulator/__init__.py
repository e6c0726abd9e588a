"""The answer by simulated paths.

simulation     `simulate` and `trajectory`, which return a `sample`
steppers/      ways to advance a path; each sets up a kernel
kernel/        the compiled code
runner, seeds  chunks of paths on threads, each path with its own random stream
traps          walls that paths approach and never reach
ensemble       particles that go on for ever, for the stationary law
cores          the part of an infinite interval in which something happens
resolution     how finely a black box is sampled
population/    weighted walkers, for rare exits
far_walls      what stands in for an infinite wall
variates       `stable_variates`
"""
