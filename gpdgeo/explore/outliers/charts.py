"""The marks that the plots of outliers share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Floats
from gpdgeo.core.plotting import ACCENT, INK, MUTED, PRIMARY
from gpdgeo.explore.outliers.summaries import NORMAL_IQR, evenly

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 20_000


def draw_dots(ax: Axes, x: Floats, y: Floats, color: str = PRIMARY, label: str | None = None) -> None:
    kept = evenly(len(x), _MOST_DOTS)
    n = max(len(kept), 1)
    size, alpha = float(np.clip(3000 / n, 2, 20)), float(np.clip(25 / n**0.5, 0.2, 0.8))
    ax.scatter(x[kept], y[kept], size, color, alpha=alpha, linewidths=0, label=label, rasterized=n > 5000)


def draw_boxes(ax: Axes, boxes: pd.DataFrame, beyond: Sequence[Floats]) -> None:
    """A box for each row of a table, at its label."""
    at = boxes.index.to_numpy()
    width = 0.6 * (np.diff(at).min() if len(at) > 1 else 1)
    ax.vlines(at, boxes["whisker_low"], boxes["whisker_high"], MUTED, linewidth=0.9, zorder=1)
    ax.bar(at, boxes["q3"] - boxes["q1"], width, boxes["q1"], color="#c5dde6", edgecolor=PRIMARY, zorder=2)
    ax.hlines(boxes["median"], at - width / 2, at + width / 2, INK, linewidth=1.6, zorder=3)
    for place, values in zip(at, beyond, strict=True):
        _, first = np.unique(np.round(values / (np.ptp(values) or 1) * 500) if len(values) else [], True)
        ax.scatter(np.full(len(first), place), values[first], 12, ACCENT, linewidths=0)
    ax.use_sticky_edges = False
    ax.set_xlim(at[0] - 1.5 * width, at[-1] + 1.5 * width)


def draw_rankits(ax: Axes, scores: Floats, values: Floats) -> None:
    """Sorted values against normal scores, with the line through their quartiles."""
    ax.scatter(scores, values, 10, PRIMARY, linewidths=0)
    q1, q3 = np.interp([-NORMAL_IQR / 2, NORMAL_IQR / 2], scores, values)
    ends = scores[[0, -1]]
    ax.plot(ends, (q1 + q3) / 2 + (q3 - q1) / NORMAL_IQR * ends, color=ACCENT, linewidth=1.2)
