"""The files that users give us.

files                    bounded reads, and atomic writes
sample_files             `read_sample`: the paths or trials in some files, with an account of every row
reading, sample_columns  its options, and what a side's code means; which column is which
advice                   what to do about a row that can't be used
table_files              a table from a file of any usual kind
rows, cells              where a table starts in text or on a sheet; what a cell means
problem_files            TOML
"""
