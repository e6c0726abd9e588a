"""The files that users give us.

files                    bounded reads, and atomic writes
sample_files             paths: `read_sample`, and what `simulate` writes
sample_columns, codings  which column is which; how sides and timeouts are coded
table_files              a table from a file of any usual kind
delimited, cells         text as people save it; what a cell means
problem_files            TOML
"""
