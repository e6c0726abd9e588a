"""Judging other people's numbers.

claims, assertion               `check_solution`, and `assert_agrees`
outside_samples, outside_paths  `check_sample`, and its input in one form
convergence                     `convergence`, for solutions on several grids
diagnosis, sample_mistakes      the usual mistakes, tried one by one
repeats                         the mark of a shared seed
"""
