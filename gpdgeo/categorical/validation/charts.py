"""The charts of a validation, each on axes of the caller's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from gpdgeo.core import plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gpdgeo.categorical.validation.result import FillValidation

_COLORS = (
    plotting.PRIMARY,
    plotting.ACCENT,
    "#e0a030",
    "#5b9a57",
    "#8661a8",
    "#8c6d4f",
    "#d67fb5",
    "#444444",
)
_MAX_CLASSES = 20


def by_distance(result: FillValidation, ax: Axes) -> Axes:
    """Accuracy by distance to data, over bars that show where the gap cells lie."""
    table = result.by_distance
    places, enough = np.arange(len(table)), table["cells"] >= min(30, table["cells"].max())
    bars = ax.bar(places, table["gap_share"], color=plotting.RULE, label="share of gap cells")
    lines = [ax.plot(places, table[name].where(enough), **look)[0] for name, look in _looks(result)]
    step = -(-len(table) // 8)
    ax.set_xticks(places[::step], [f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in table.index[::step]])
    ax.set_ylim(0, 1.02)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(handles=[*lines, bars], frameon=False, fontsize=9, ncols=2)
    label = f"Distance to data, up to ({result.attrs['distance_unit']})"
    return plotting.style(ax, title="Accuracy by distance", x=label, y="Filled correctly")


def calibration(result: FillValidation, ax: Axes) -> Axes:
    """Accuracy against confidence. Bins of a few cells would show only noise."""
    ax.plot([0, 1], [0, 1], color=plotting.MUTED, linewidth=0.8, linestyle=":")
    for name, look in _looks(result):
        table = result.calibration.loc[name]
        table = table[table["cells"] >= min(30, table["cells"].max())]
        ax.plot(table["confidence"], table["accuracy"], **look)
    ax.set(xlim=(0, 1.02), ylim=(0, 1.02))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, fontsize=9, loc="upper left")
    return plotting.style(ax, title="Calibration", x="Confidence", y="Filled correctly")


def confusion(result: FillValidation, ax: Axes) -> Axes:
    """What the first method made of each true class, in percent. Only the largest classes fit."""
    table = result.confusion.loc[result.method]
    totals = table.sum(axis=1)
    shown = totals[totals > 0].nlargest(_MAX_CLASSES).index.sort_values()
    shares = table.loc[shown, shown].div(totals[shown], axis=0).to_numpy()
    ax.imshow(shares, "Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        if share >= 0.005:
            color = "white" if share > 0.55 else plotting.INK
            ax.text(column, row, f"{100 * share:.0f}", ha="center", va="center", fontsize=8, color=color)
    names = [plotting.literal(result.class_names[code][:32]) for code in shown]
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(shown)), names, **(slanted if max(map(len, names)) > 3 else {}))
    ax.set_yticks(
        range(len(shown)), [f"{name} ({n:,})" for name, n in zip(names, totals[shown], strict=True)]
    )
    some = f", {len(shown)} largest classes" if len(shown) < (totals > 0).sum() else ""
    title = f"Confusion of {result.method} (% of each row{some})"
    plotting.style(ax, title=title, x="Filled as", y="True class (hidden cells)").grid(False)
    return ax


def _looks(result: FillValidation) -> Iterator[tuple[str, dict[str, Any]]]:
    for number, name in enumerate(result.scores.index):
        look = {"color": _COLORS[number % len(_COLORS)], "label": name, "marker": "o", "markersize": 3.5}
        yield name, look | ({"linewidth": 1.1} if number else {"linewidth": 2.2, "zorder": 3})
