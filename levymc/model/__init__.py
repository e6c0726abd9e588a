"""What is asked. It is all that the solver and the simulator share.

problem                  the whole statement, made of the next four
domain, targets          where paths move, and where they may land
expectation              what a path earns inside, and where it lands
noise                    the stable law, and the strength of each noise
coefficient              a number, a formula or a function of x
expression, parsing      a formula as a tree; from text
continuation, extent     towards an infinite wall: a formula past its overflow; the part where something happens
screening                the search for a point at which a coefficient breaks the rules
enclosure, survey        bounds on a formula between samples, by interval arithmetic
system, box              several variables; their domain, starts and targets
sections, peaks          their coefficients along lines; where more lines are needed
fingerprint              a digest that tells functions apart
"""
