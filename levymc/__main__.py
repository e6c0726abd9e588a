"""`python -m levymc`."""

from importlib import import_module

if __name__ == "__main__":
    # The one place where this package reaches into `compare`: it is the same entry point as the `levymc` script.
    raise SystemExit(import_module("levymc.compare.cli.main").main())
