"""Measure levymc beside its peers, as ratios within one run.

    .venv/bin/python scripts/benchmark.py                        # about twenty minutes
    .venv/bin/python scripts/benchmark.py --only kernel solver --plots docs/figures

Contestants take turns, and a ratio is the median over the rounds, so that a busy machine slows all alike.
The peers, ssm-simulators and PyDDM, are optional: pip install ".[peers]". The exit status is 0 whatever the ratios are.
"""

import argparse
import platform
from importlib import import_module
from pathlib import Path

from benchmarks.timing import Settings
from threadpoolctl import threadpool_limits

from levymc.compare.reports.text import aligned

PARTS = (
    "kernel",
    "accuracy",
    "estimators",
    "hard",
    "scaling",
    "startup",
    "solver",
    "sweeps",
    "walls",
    "jumps",
    "timed",
    "space",
    "systems",
    "likelihood",
    "fits",
)


def hardware():
    from joblib import cpu_count
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    widths = {"avx512f": "AVX-512, 512", "avx2": "AVX2, 256", "neon": "NEON, 128"}
    vectors = next((name for feature, name in widths.items() if features.get(feature)), "128")
    text = f"{binding.get_host_cpu_name()} ({platform.machine()}), {cpu_count()} cores, {vectors}-bit vectors"
    return text, bool(features.get("avx512f"))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--plots", type=Path, metavar="DIR", help="where to draw error against time")
    parser.add_argument("--quick", action="store_true", help="tiny runs, to see that it works; the ratios mean little")
    options = parser.parse_args()
    description, is_wide = hardware()
    print(f"{description}; Python {platform.python_version()}", flush=True)
    if options.plots:
        options.plots.mkdir(parents=True, exist_ok=True)
    for part in options.only:
        module = import_module(f"benchmarks.{part}")
        with threadpool_limits(1):
            results = list(module.run(Settings(options.quick, is_wide, options.plots)))
        print(f"\n{module.__doc__.splitlines()[0]}\n{aligned([result.cells() for result in results])}", flush=True)


if __name__ == "__main__":
    main()
