"""The files that users give us.

files                    bounded reads, and atomic writes
sample_files, delimited  paths in text or NumPy's formats; tables as people save them
problem_files            TOML
"""
