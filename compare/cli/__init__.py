"""The command line.

main, options                   the commands and their help, which import nothing heavy
settings, output, progress_bar  options over a problem file; where results go; bars on a terminal
the rest                        one file a command
"""
