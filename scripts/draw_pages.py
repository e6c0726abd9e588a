"""Draw the pictures that the manual's examples save, by running those examples in docs/figures."""

import doctest
import os
import re
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parents[1] / "docs"

if __name__ == "__main__":
    matplotlib.use("Agg")
    os.chdir(DOCS / "figures")
    for page in (page for page in sorted(DOCS.glob("*.md")) if ".savefig(" in page.read_text(encoding="utf-8")):
        names = {}
        for block in re.findall(r"^```pycon\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M):
            for example in doctest.DocTestParser().get_examples(block):
                exec(compile(example.source, page.name, "single"), names)
