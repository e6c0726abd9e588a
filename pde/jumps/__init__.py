"""Jump laws as the solver integrates them: each is a `measure`, in a file of its own, and listed in `registry`."""
