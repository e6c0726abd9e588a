"""The default method: the trapezoid rule, on a grid that crowds the walls."""
