"""What a row of a report compares, and its verdict.

observables, expected  a value on each path, and how to ask the solver for its mean; an expectation as one
references             the solver's answers, each found once
horizons               when rows need a limit on the time, and which
verdict                a reference and its evidence, judged
"""
