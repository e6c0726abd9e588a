"""The compiled part of a weighted ensemble.

kernel       its rounds, and the order of a step's parts
resampling   how each bin's walkers are split and merged
stages       a step's Gaussian and stable noise
leaping      its jumps of any other law
spreading    its isotropic noise, in several dimensions
"""
