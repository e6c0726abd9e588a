"""What is asked. It is all that the solver and the simulator share, so it holds what is stated or proved, and no guess.

problem, system, expectation  what a user states
jumps, densities              jumps as a user states them; a density, checked and split at 0
balls                         the radius as the variable, in several dimensions
statement, fields             what a problem and a system have in common; their fields, and the rule for names
process, laws, functional     what the engines are given: the equation, its jump laws, and the mean that is wanted
coefficients/                 numbers, formulas and functions, made ready for a region
regions/                      where paths move, and where they may land
formula/                      expressions: their real values, limits and bounds
"""
