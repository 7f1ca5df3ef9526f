"""Draws the pictures that the manual's examples plot. Run it with: python docs/images/from_examples.py"""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

HERE = Path(__file__).resolve().parent
# The picture of each of a page's first examples.
PICTURES = {
    "association": ["association"],
    "ensembles": ["ensembles", "cumulants"],
    "exploration": ["exploration"],
    "fill-values": ["fill-values"],
    "smoothing": ["smoothing-meuse", "smoothing"],
}

for page, pictures in PICTURES.items():
    text, names = (HERE.parent / f"{page}.md").read_text(encoding="utf-8"), {}
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    for picture, example in zip(pictures, examples, strict=False):
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            exec(example, names)
        plt.savefig(HERE / f"{picture}.png", dpi=90, bbox_inches="tight")
        plt.close("all")
