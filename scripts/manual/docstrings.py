"""A Griffe extension that turns the reStructuredText in numpydoc docstrings into Markdown."""

from __future__ import annotations

import re
from typing import Any

import griffe


class Citations(griffe.Extension):
    """Shows ``.. [1] Paper`` as an item of a list, and ``[1]_`` as its number."""

    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r"^\.\. \[(\d+)\]", r"\1.", obj.docstring.value, flags=re.MULTILINE)
            obj.docstring.value = re.sub(r"\[(\d+)\]_", r"(\1)", text)
