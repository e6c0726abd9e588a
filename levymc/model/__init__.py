"""What is asked. It is all that the solver and the simulator share, so it holds what is stated or proved, and no guess.

problem          the whole statement, made of the next four
domain, targets  where paths move, and where they may land
expectation      what a path earns inside, and where it lands
noise            the stable law, and the strength of each noise
coefficient      a number, a formula or a function of x
formula          expressions: their real values, limits and bounds
preparation      a coefficient made ready for a domain
screening        the search for a point at which a coefficient breaks the rules
survey           points between which an expression hides nothing
system, box      several variables; their domain, starts and targets
lines            their coefficients along lines
fingerprint      a digest that tells functions apart
"""
