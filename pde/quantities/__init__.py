"""One file a quantity. Each has a public function of a problem, and an inner one of a `Discretisation`.

moments, escape  functions of the start, as a `profile`
expectation      one with a source, exterior data and a discount
time_law         the law of the exit time, through `evolution`
restricted       moments and probabilities up to a time, through the same
landing          the law of the landing point
density          the law of the position at a time: a `spread` of mass, on a grid that follows its `sharpness`
stationary       that law in the long run
systems          all that a system of two variables has, as a `surface`
decay            the rates at which survival falls
pictures         what their `plot` methods draw
"""
