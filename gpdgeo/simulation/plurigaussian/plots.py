"""The picture of a rule."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import geopandas as gpd
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.errors import InputError
from gpdgeo.core.legend import Legend
from gpdgeo.simulation.plurigaussian.layout import Layout
from gpdgeo.simulation.plurigaussian.rules import read_proportions, read_rule

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_rule(simulation: xr.DataArray | gpd.GeoDataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the rule of a class simulation. Areas are proportions, and classes that touch here may touch.

    Parameters
    ----------
    simulation
        A result of `simulate_classes` or `simulate_plurigaussian`.
    ax
        The axes to draw on. By default new ones.
    """
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Rectangle

    attrs = getattr(simulation, "attrs", {})
    if not {"rule", "proportions"} <= set(attrs):
        raise InputError("there is no rule in the attrs. Pass the result of simulate_classes as it came.")
    shares = json.loads(attrs["proportions"])
    labels, legend = list(shares), Legend.of(xr.DataArray(attrs=attrs))
    layout = Layout.of(read_rule(attrs["rule"], labels), read_proportions(shares, labels))
    codes = {name: code for code, name in legend.names.items()}
    ax = plotting.axes(ax, size=(4.4, 4.2))
    for k, (label, ((left, right), (bottom, top))) in enumerate(zip(labels, layout.boxes, strict=True)):
        code = int(label) if label.isdecimal() else codes.get(label, k + 1)
        color, width, height = legend.color(code), right - left, top - bottom
        ax.add_patch(Rectangle((left, bottom), width, height, facecolor=color, edgecolor="white"))
        ax.text(
            1.04 if right == 1 and width < 0.05 else left + width / 2,
            bottom + height / 2,
            plotting.literal(f"{legend.names.get(code, label)} {shares[label]:.0%}"),
            color="black" if sum(to_rgb(color)) > 1.7 or min(width, height) < 0.04 else "white",
            ha="center",
            va="center",
            rotation=90 * (width < min(height, 0.45)),
            fontsize=9,
        )
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect=1)
    if layout.fields == 1:
        ax.set_yticks([])
    second = "quantile of the second field" if layout.fields == 2 else None
    return plotting.style(ax, title="Rule", x="quantile of the first field", y=second)
