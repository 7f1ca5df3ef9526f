"""Draws the pictures of the examples in ensembles.md. Run it with: python docs/images/ensembles.py"""

import re
import runpy
import tempfile
from pathlib import Path

here = Path(__file__).parent
examples = re.findall(r"```python\n(.*?)```", (here.parent / "ensembles.md").read_text(), re.DOTALL)
with tempfile.TemporaryDirectory() as folder:
    for name, example in zip(("ensembles", "cumulants"), examples, strict=True):
        (script := Path(folder, "example.py")).write_text(example)
        runpy.run_path(str(script))["figure"].savefig(here / f"{name}.png", dpi=90)
