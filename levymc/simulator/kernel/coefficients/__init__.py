"""Coefficients inside the kernel.

assembler    turns them into a list of vector operations, so that a new one compiles nothing
interpreter  runs that list
callbacks    a Python function as a C function
"""
