"""The K × K plot of a transiogram.

All panels are drawn on one pair of axes, a unit square each, since hundreds of axes take many seconds.
"""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.plotting import ACCENT, INK, MUTED, PRIMARY, RULE, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLORS = (PRIMARY, ACCENT, "#e09f3e", "#5b8c3e", "#7b5ea7", "#8c5e3c", "#d67ab1", INK)
_TOPS = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])
_MARGIN = 0.06
_SIDE = 1 - 2 * _MARGIN
_HEIGHT = 0.8 * _SIDE
"""Of a panel's scale. The strip above it holds its label."""


class Series(NamedTuple):
    """One direction."""

    label: str
    lags: Floats
    probabilities: Floats
    """(lag, start, end)."""
    pairs: Ints
    """(lag, start)."""
    curves: Floats | None
    """The model as (point, start, end)."""


def figure_size(classes: int) -> tuple[float, float]:
    """Inches that keep the panels legible."""
    side = max(0.68 * classes, min(1.7 * classes, 6.0))
    return side + 2.0, 0.9 * side + 1.6


def draw_panels(
    series: Sequence[Series],
    lags: Floats,
    names: Sequence[str],
    sills: Floats,
    title: str,
    unit: str,
    ax: Axes | None,
) -> Axes:
    """Draw rows of classes at the start and columns of classes at the end. Curves are given at `lags`."""
    from matplotlib.collections import LineCollection, PolyCollection

    count = len(names)
    ax = plotting.axes(ax, size=figure_size(count))
    rows, columns = np.indices((count, count))
    drawn = [values for one in series for values in (one.probabilities, one.curves) if values is not None]
    highest = np.fmax(np.fmax.reduce(np.concatenate(drawn)), sills)
    tops = np.where(rows == columns, 1, _TOPS[np.searchsorted(_TOPS[:-1], highest)])

    def place(distances: Floats, values: Floats) -> Floats:
        """Values (lag, start, end) as points (panel, lag, 2)."""
        x = columns + _MARGIN + _SIDE * distances[:, None, None] / lags[-1]
        y = rows + 1 - _MARGIN - _HEIGHT * values / tops
        return np.stack(np.broadcast_arrays(x, y), axis=-1).reshape(len(distances), -1, 2).swapaxes(0, 1)

    frames = place(lags[[0, -1, -1, 0]], np.multiply.outer([0, 0, 1, 1], tops * _SIDE / _HEIGHT))
    shades = np.where(rows == columns, "#e4eef2", "#f6f7f9").ravel().tolist()
    ax.add_collection(PolyCollection(list(frames), facecolors=shades, edgecolors=RULE, linewidths=0.4))
    levels = place(lags[[0, -1]], np.tile(sills, (2, count, 1)))
    ax.add_collection(LineCollection(list(levels), colors=MUTED, linewidths=0.6, linestyles=":"))
    dot, font = float(np.clip(70 / count, 4, 18)), float(np.clip(13 - count / 2, 7, 9))
    for index, one in enumerate(series):
        color = _COLORS[index % len(_COLORS)]
        if one.curves is not None:
            ink = color if len(series) > 1 else ACCENT
            ax.add_collection(LineCollection(list(place(lags, one.curves)), colors=ink, linewidths=1))
        support = np.sqrt(one.pairs / np.maximum(one.pairs.max(axis=0), 1))
        sizes = dot * (0.3 + 0.7 * np.repeat(support.T, count, axis=0).ravel())
        x, y = place(one.lags, one.probabilities).reshape(-1, 2).T
        ax.scatter(x, y, sizes, color=color, linewidths=0, zorder=3, label=one.label)
    for row, column in np.ndindex(count, count):
        corner = column + _MARGIN + 0.02, row + _MARGIN + 0.02
        ax.text(*corner, f"{tops[row, column]:g}", va="top", color=MUTED, size=font - 1, in_layout=False)

    reach = f"{lags[-1]:,.0f}" if lags[-1] >= 100 else f"{lags[-1]:.3g}"
    _label(ax, names, title, f"{reach} {unit}", font)
    if series[0].label:
        where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "handletextpad": 0}
        ax.legend(title="Azimuth", frameon=False, fontsize=9, title_fontsize=9, markerscale=1.5, **where)
    return ax


def _label(ax: Axes, names: Sequence[str], title: str, reach: str, font: float) -> None:
    count = len(names)
    note = (
        f"Each panel spans distances from 0 to {reach.strip()},\n"
        "and probabilities from 0 to the number in its corner.\nDotted: the proportion of the column's class."
    )
    plotting.style(ax, title=title, y="From").grid(False)
    ax.set_xlabel(literal(note if count < 5 else note.replace("\n", " ", 1)), color=MUTED, fontsize=9)
    ax.set(xlim=(0, count), ylim=(count, 0))
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, labelcolor=INK, labelsize=font + 1, labeltop=True, labelbottom=False)
    wrapped = [literal(textwrap.fill(name, 16, max_lines=2, placeholder="…")) for name in names]
    longest = max(map(len, names))
    upright = longest > 6 and longest * count > 64
    to = "to\n" if longest > 6 and not upright else "to "
    ax.set_yticks(np.arange(count) + 0.5, wrapped)
    ax.set_xticks(np.arange(count) + 0.5, [to + name for name in wrapped], rotation=90 * upright)
