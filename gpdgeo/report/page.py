"""A page that is built block by block and needs no other file, script or network."""

from __future__ import annotations

import base64
import io
import math
import numbers
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from gpdgeo.core.files import PathLike, staged
from gpdgeo.core.version import __version__

# Sharp in print and on dense screens.
_DPI = 180


class Page:
    """A report. Each method adds a block and returns the page. All text is shown as it is given.

    Examples
    --------
    >>> page = Page("Zinc <ppm>").section("Result").key_figures({"Samples": 1550, "RMSE": 0.123456})
    >>> all(text in page.html() for text in ("Zinc &lt;ppm&gt;", "1,550", "0.1235"))
    True
    """

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._blocks: list[dict[str, Any]] = []
        self._warnings: list[str] = []
        self._call = ""

    def section(self, heading: str) -> Page:
        """Start a section."""
        return self._add("section", text=heading)

    def paragraph(self, text: str) -> Page:
        return self._add("paragraph", text=text)

    def code(self, text: str) -> Page:
        """Add text in a fixed font, with its line breaks."""
        return self._add("code", text=text)

    def key_figures(self, figures: Mapping[str, object]) -> Page:
        """Add a row of headline numbers, by label."""
        return self._add("key_figures", figures={label: _shown(value) for label, value in figures.items()})

    def table(self, table: pd.DataFrame | Mapping[str, object], caption: str = "") -> Page:
        """Add a frame, with its index if that has a name, or a mapping as a list of settings."""
        if not isinstance(table, pd.DataFrame):
            return self._add("settings", rows={k: _shown(v) for k, v in table.items()}, caption=caption)
        table = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
        return self._add(
            "table",
            header=[str(name) for name in table.columns],
            numeric=[pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes],
            rows=[[_shown(value) for value in row] for row in table.itertuples(index=False, name=None)],
            caption=caption,
        )

    def figure(self, figure: Any, caption: str = "", *, wide: bool = False) -> Page:
        """Add a matplotlib figure, or that of some axes. Neighbors sit side by side unless `wide`."""
        picture = io.BytesIO()
        figure.figure.savefig(
            picture,
            format="png",
            dpi=_DPI,
            bbox_inches="tight",
            facecolor="white",
            metadata={"Software": None},
        )
        if not self._blocks or self._blocks[-1]["kind"] != "figures":
            self._add("figures", figures=[])
        png = base64.b64encode(picture.getvalue()).decode()
        # At its own size, every figure has text of the same height. A PNG states its width in these bytes.
        width = round(int.from_bytes(picture.getvalue()[16:20]) * 96 / _DPI)
        self._blocks[-1]["figures"].append({"png": png, "width": width, "caption": caption, "wide": wide})
        return self

    def warnings(self, messages: Iterable[str]) -> Page:
        """Add warnings. They lead the page, so that no reader misses them."""
        self._warnings = list(dict.fromkeys([*self._warnings, *messages]))
        return self

    def call(self, text: str) -> Page:
        """Set the command or code that repeats the run. It closes the page."""
        self._call = text
        return self

    def html(self) -> str:
        import jinja2

        source = resources.files("gpdgeo.report").joinpath("page.html").read_text(encoding="utf-8")
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        return environment.from_string(source).render(
            title=self._title,
            subtitle=self._subtitle,
            blocks=self._blocks,
            warnings=self._warnings,
            call=self._call,
            version=__version__,
        )

    def write(self, path: PathLike) -> Path:
        """Write the page. The file appears only when it is complete."""
        with staged(path) as draft:
            # A file's name, quoted in the page, may hold bytes that are not valid text.
            draft.write_text(self.html(), encoding="utf-8", errors="replace")
        return Path(path).expanduser()

    def _add(self, kind: str, **content: object) -> Page:
        self._blocks.append({"kind": kind, **content})
        return self


def _shown(value: Any) -> str:
    """Four significant digits, but every digit before the decimal point."""
    if value is None or value is pd.NA or (isinstance(value, numbers.Real) and math.isnan(value)):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Real):
        number = float(value)
        return f"{number:,.0f}" if 1000 <= abs(number) < 1e12 else f"{number:.4g}"
    return str(value)
