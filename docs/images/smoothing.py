"""Draws the picture of the first example in smoothing.md. Run it with: python docs/images/smoothing.py"""

import re
import runpy
import tempfile
from pathlib import Path

here = Path(__file__).parent
example = re.findall(r"```python\n(.*?)```", (here.parent / "smoothing.md").read_text(), re.DOTALL)[0]
with tempfile.TemporaryDirectory() as folder:
    (script := Path(folder, "example.py")).write_text(example)
    runpy.run_path(str(script))["figure"].savefig(here / "smoothing.png", dpi=90)
