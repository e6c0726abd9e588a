"""One file a quantity. Each has a public function of a problem, and an inner one of a `Discretisation`.

moments, escape  functions of the start, as a `profile`
time_law         the law of the exit time, through `evolution`
restricted       moments and probabilities up to a time, through the same
landing          the law of the landing point
decay            the rates at which survival falls
"""
