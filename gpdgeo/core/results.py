"""The result of every test of significance."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal, get_args

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from gpdgeo.core.arrays import Floats

Alternative = Literal["two-sided", "greater", "less"]
ALTERNATIVES: tuple[Alternative, ...] = get_args(Alternative)

_LEVEL = 0.05


def normal_p_value(z: float, alternative: Alternative) -> float:
    """The chance of a standard normal value at least as extreme as `z`."""
    if alternative == "two-sided":
        return math.erfc(abs(z) / math.sqrt(2))
    return math.erfc((z if alternative == "greater" else -z) / math.sqrt(2)) / 2


@dataclass(frozen=True, kw_only=True, repr=False)
class TestResult:
    """A statistic, what chance alone would make of it, and how unusual it is.

    Attributes
    ----------
    statistic, expected, variance : float
        The observed value, and its mean and variance under the null hypothesis.
    z : float
        The standard score, signed so that positive means a positive association.
    p_value : float
        The analytic p-value.
    p_permutation : float or None
        The p-value from permutations, if any were made.
    n : int
        How many units took part.
    name, subject : str
        The statistic's name, and what it was computed for.
    alternative : {"two-sided", "greater", "less"}
        The departure from chance that both p-values look for.
    finding : str
        What the sign of `z` means, should the test be significant.
    attrs : mapping
        The method, its settings, the seed and the version.
    """

    __test__: ClassVar[bool] = False  # Its name would make pytest collect it.

    statistic: float
    expected: float
    variance: float
    z: float
    p_value: float
    p_permutation: float | None
    n: int
    name: str
    subject: str
    alternative: Alternative
    finding: str
    attrs: Mapping[str, Any] = field(default_factory=dict, hash=False)
    # Each permutation's statistic less `expected`.
    _departures: Floats | None = field(default=None, compare=False)

    @property
    def reading(self) -> str:
        """The result in one sentence, at the 5% level. Permutations decide if they can reach that level."""
        if math.isnan(self.z):
            return "The statistic is the same for every arrangement of the values, so it tests nothing."
        enough = (self.attrs.get("permutations", math.inf) + 1) * _LEVEL >= 1
        p, source = self.p_value, "p"
        if self.p_permutation is not None and enough:
            p, source = self.p_permutation, "permutation p"
        evidence = f"{source} < 1e-300" if p < 1e-300 else f"{source} = {p:.3g}"
        if p <= _LEVEL:
            return f"{self.finding} ({evidence})."
        side = {"greater": " in the positive direction", "less": " in the negative direction"}
        return f"No departure from chance{side.get(self.alternative, '')} at the 5% level ({evidence})."

    def to_dict(self) -> dict[str, Any]:
        """The figures, the reading and the provenance as one flat mapping, for a table's row or JSON."""
        own = {item.name: getattr(self, item.name) for item in fields(TestResult)}
        del own["attrs"], own["finding"], own["_departures"]
        return own | {"reading": self.reading} | {k: v for k, v in self.attrs.items() if k not in own}

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Show the statistic among the values that chance would give it."""
        from gpdgeo.core import plotting

        ax = plotting.axes(ax)
        if self.variance > 0:
            if self._departures is not None and self._departures.size:
                drawn = self.expected + self._departures
                ax.hist(drawn, _bins(drawn), density=True, color=plotting.RULE, label="permutations")
            deviation, scores = math.sqrt(self.variance), np.linspace(-4, 4, 201)
            density = np.exp(-(scores**2) / 2) / (deviation * math.sqrt(2 * math.pi))
            ax.plot(self.expected + deviation * scores, density, color=plotting.PRIMARY, label="normal curve")
        ax.axvline(self.statistic, ymax=0.88, color=plotting.ACCENT, label="observed")
        ax.margins(y=0.15)
        ax.set_ylim(bottom=0)
        ax.legend(frameon=False, fontsize=9, ncols=3, loc="upper center")
        return plotting.style(ax, title=self.subject, x=self.name, y="density")

    def __repr__(self) -> str:
        lines = [f"  {label:<14}{value:>11}  {remark}".rstrip() for label, value, remark in self._rows()]
        return "\n".join([self._title(), *lines, self.reading])

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = "".join(
            f'<tr><th {left}>{label}</th><td style="text-align:right">{html.escape(value)}</td>'
            f'<td style="text-align:left;padding-left:1em">{html.escape(remark)}</td></tr>'
            for label, value, remark in self._rows()
        )
        title, reading = html.escape(self._title()), html.escape(self.reading)
        return f"<div><p><strong>{title}</strong></p><table>{rows}</table><p>{reading}</p></div>"

    def _title(self) -> str:
        weights = f", {self.attrs['weights']} weights" if "weights" in self.attrs else ""
        return f"{self.name} of {self.subject} (n = {self.n:,}{weights})"

    def _rows(self) -> list[tuple[str, str, str]]:
        assumption = f"under {self.attrs['assumption']}" if "assumption" in self.attrs else ""
        rows = [
            ("statistic", _figure(self.statistic), ""),
            ("expected", _figure(self.expected), ""),
            ("variance", _figure(self.variance), assumption),
            ("z", f"{self.z:.4g}", ""),
            ("p_value", "< 1e-300" if self.p_value < 1e-300 else f"{self.p_value:.3g}", self.alternative),
        ]
        if self.p_permutation is not None:
            count = f"{self.attrs['permutations']:,} permutations" if "permutations" in self.attrs else ""
            rows.append(("p_permutation", f"{self.p_permutation:.3g}", count))
        return rows


def _bins(values: Floats) -> int | list[float]:
    """For counts, bins that each hold as many whole numbers, lest the histogram look like a comb."""
    low, high = float(values.min()), float(values.max())
    if high - low < 1 or not np.allclose(values, values.round(), rtol=0, atol=1e-6):
        return 30
    width = math.ceil((high - low) / 30)
    return list(np.arange(low - 0.5, high + 0.5 + width, width))


def _figure(value: float) -> str:
    """Four significant digits, but a large count in full."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e11 else f"{value:.4g}"


def html_table(texts: pd.DataFrame, *, index: bool = True) -> str:
    """A table of figures that stay apart and aligned where the page has no style for tables."""
    style = 'style="text-align:right;padding-left:1em"'
    page = texts.to_html(index=index, border=0)
    return page.replace("<td>", f"<td {style}>").replace("<th>", f"<th {style}>")
