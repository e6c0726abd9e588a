"""Independent ensembles at one step size: the contract is in `level`, and `fleming_viot` is one kind."""
