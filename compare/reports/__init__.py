"""Results as data and as text. Only `curves` asks anything of the solver.

report                 `Report`
law_summary, curves    the paths' and the solver's numbers for its plots
records, tables        JSON; DataFrames and CSV
text, pages, commands  words, HTML, and the command that repeats a run
progress_bar           bars on a terminal
"""
