"""Each quantity has a public function of a problem, and an inner one of a `Discretisation`.

functionals          moments, probabilities and expectations
time_law, evolution  the law of the exit time; it and other quantities up to a time
drifting             the atom of that law
landing              the law of the landing point
position/            the law of the position
decay                the rates at which survival falls
"""
