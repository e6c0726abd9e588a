"""Many problems, compared at one level.

running  `sweep`
cases    listing, naming and running one case
store    finished cases on disk
reading  `read_store`
"""
