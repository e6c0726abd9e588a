"""The coefficients of the equation.

coefficient  a number, a formula or a function of the variables
composition  one with other variables, or held at a time
timing       what one does in time: its survey there, and whether it has a period
preparation  one made ready for a region
screening    the search for a point at which one breaks the rules
survey       points between which an expression hides nothing
lines        one of several variables, along lines
fingerprint  a digest that tells functions apart
"""
