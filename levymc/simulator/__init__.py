"""The answer by simulated paths.

simulation, sample  `simulate` and `trajectory`; their result
variates            `stable_variates`
weighted/           a weighted ensemble, for rare exits
ensembles/          the contract for ensembles; particles that go on for ever, for the stationary law
steppers/           ways to advance a path; each sets up a kernel
kernel/             the compiled code, and running it on threads
scales/             how short a step must be, and what stands in for an infinite wall
jumps/              the jump laws, as the simulator takes them
"""
