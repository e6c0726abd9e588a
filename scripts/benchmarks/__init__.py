"""The parts of scripts/benchmark.py. Each has `run(settings)`, which yields results."""
