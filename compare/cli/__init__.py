"""The command line.

main, options     the commands and their help, which import nothing heavy
settings, output  options over a problem file; where results go
the rest          one file a command
"""
