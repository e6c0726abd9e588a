"""The options that every study takes, and how each ends."""

import argparse
from collections import Counter
from pathlib import Path

from levymc.compare.plots import drawing


def parser_for(description, figure):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path(figure))
    parser.add_argument("--quick", action="store_true", help="a few loose points, to see that it works")
    return parser


def finished(figure, path, verdicts):
    """Save the figure and count the verdicts. It gives the exit status."""
    drawing.save(figure, path)
    counts = Counter(verdicts)
    print(", ".join(f"{counts[verdict]} {verdict}" for verdict in sorted(counts)))
    return int("disagree" in counts)
