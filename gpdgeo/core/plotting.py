"""The look that all plots share, and the drawing of maps.

matplotlib is imported on call, and its backend and rcParams are left as the user set them.
"""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS

from gpdgeo.core.arrays import Floats
from gpdgeo.core.crs import full_turn, is_geographic, unwrap_longitudes
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, MUTED, RULE = "#1f2933", "#616e7c", "#d5dbe1"
PRIMARY, ACCENT = "#1f6f8b", "#d1495b"
RAMPS = {"values": "viridis", "uncertainty": "magma_r", "confidence": "YlGnBu", "differences": "RdBu_r"}

# More cells than this along a side could not be told apart on a screen or a page.
_MAX_CELLS = 1200
_MAX_LEGEND = 24
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def literal(text: object) -> str:
    """Text that matplotlib shows as it is, wherever it stands.

    It would take what lies between two ``$`` for mathematics, draw a box for a control character, and
    leave a label that starts with ``_`` out of the legend. A space of no width prevents the last.
    """
    from matplotlib import rcParams

    shown = _CONTROLS.sub(" ", str(text).replace("\r\n", "\n"))
    if rcParams["text.parse_math"]:
        shown = shown.replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{shown}" if shown.startswith("_") else shown


def axes(ax: Axes | None = None, *, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """The user's axes, or new ones that pyplot will show."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def offscreen_axes(size: tuple[float, float] = (5.2, 4.0)) -> Axes:
    """New axes for a report or a file. They need no display, and pyplot does not know of them."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained").add_subplot()


def style(ax: Axes, *, title: object = None, x: object = None, y: object = None) -> Axes:
    """Give a chart light axes and its labels."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set_color(RULE)
    ax.tick_params(color=RULE, labelcolor=MUTED, labelsize=9)
    ax.grid(color=RULE, linewidth=0.5, alpha=0.6)
    ax.set_axisbelow(True)
    if title is not None:
        ax.set_title("")
        ax.set_title(literal(title), loc="left", color=INK, fontsize=11, fontweight="bold")
    for write, text in ((ax.set_xlabel, x), (ax.set_ylabel, y)):
        if text is not None:
            write(literal(text), color=INK, fontsize=10)
    return ax


def map_values(
    raster: xr.DataArray,
    ax: Axes | None = None,
    *,
    title: object = None,
    label: object = None,
    ramp: str = "values",
    limits: tuple[float, float] | None = None,
) -> Axes:
    """Draw a raster of a quantity with its color bar. `ramp` is a key of `RAMPS`."""
    ax = axes(ax)
    cells, extent, crs = _overview(raster)
    low, high = limits or _limits(cells, ramp)
    image = ax.imshow(
        cells, RAMPS[ramp], vmin=low, vmax=high, extent=extent, origin="upper", interpolation="nearest"
    )
    _color_bar(ax, image, cells, raster.name if label is None else label)
    return frame_map(ax, crs, title)


def map_classes(
    raster: xr.DataArray, ax: Axes | None = None, *, title: object = None, legend: Legend | None = None
) -> Axes:
    """Draw a class map with its legend, by default the one that the raster carries."""
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    ax = axes(ax)
    legend = Legend.of(raster) if legend is None else legend
    cells, extent, crs = _overview(raster)
    known = np.isfinite(cells)
    codes, index, counts = np.unique(cells[known], return_inverse=True, return_counts=True)
    colors = np.array([to_rgba(legend.color(code)) for code in codes]).reshape(-1, 4)
    image = np.zeros((*cells.shape, 4))
    image[known] = colors[index]
    ax.imshow(image, extent=extent, origin="upper", interpolation="nearest")

    shown = np.sort(np.argsort(-counts, kind="stable")[:_MAX_LEGEND])
    patches = [Patch(facecolor=colors[i], edgecolor=MUTED, linewidth=0.3) for i in shown]
    names = [literal(legend.name(codes[i])) for i in shown]
    heading = f"{len(shown)} largest of {len(codes)}" if len(shown) < len(codes) else None
    if patches:
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1.01, 0.5), "handlelength": 1}
        ax.legend(patches, names, title=heading, frameon=False, fontsize=9, labelcolor=INK, **place)
    return frame_map(ax, crs, title)


def map_features(
    frame: gpd.GeoDataFrame,
    values: Any,
    ax: Axes | None = None,
    *,
    title: object = None,
    label: object = None,
    ramp: str = "values",
    limits: tuple[float, float] | None = None,
) -> Axes:
    """Draw polygons, lines or points colored by a column or by values in row order. Missing is gray."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    ax = axes(ax)
    if isinstance(values, str):
        values, label = frame[values], values if label is None else label
    numbers = pd.Series(values).to_numpy(dtype=float, na_value=np.nan)
    shapes = drawn_together(frame.geometry)
    drawn = ~(shapes.isna() | shapes.is_empty).to_numpy()
    scale = ScalarMappable(
        Normalize(*(limits or _limits(numbers[drawn], ramp))), colormaps[RAMPS[ramp]].with_extremes(bad=RULE)
    )
    if drawn.any():
        colors = scale.to_rgba(np.ma.masked_invalid(numbers[drawn]))
        lines = shapes[drawn].geom_type.str.contains("Line").any()
        look = {} if lines else {"edgecolor": "white", "linewidth": 0.4 if len(frame) < 2000 else 0}
        size = float(np.clip(6000 / len(frame), 2, 36))
        shapes[drawn].plot(ax=ax, color=colors, markersize=size, aspect=None, **look)
    _color_bar(ax, scale, numbers[drawn], label)
    return frame_map(ax, frame.crs, title)


def mark_points(frame: gpd.GeoDataFrame, ax: Axes) -> Axes:
    """Add sample sites to a map in the same CRS, without changing what it shows."""
    x, y = drawn_together(frame.geometry).get_coordinates().to_numpy().T
    view = ax.axis()
    if frame.crs is not None and is_geographic(frame.crs):
        turn = full_turn(frame.crs)
        x = x + turn * np.round(((view[0] + view[1]) / 2 - x) / turn)
    size = float(np.clip(1500 / max(len(x), 1), 0.3, 7))
    ax.scatter(x, y, size, color="white", edgecolors=INK, linewidths=0.06 * size)
    ax.axis(view)
    return ax


def drawn_together(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Shapes on both sides of the antimeridian, moved next to each other."""
    if not is_geographic(shapes.crs):
        return shapes

    def unwrap(xy: Floats) -> Floats:
        return np.column_stack([unwrap_longitudes(xy[:, 0], shapes.crs), xy[:, 1]])

    moved = shapes.transform(unwrap)
    # A shape that spans the new seam would be torn apart.
    whole = np.allclose(shapely.length(moved.values), shapely.length(shapes.values), equal_nan=True)
    return moved if whole else shapes


def _overview(array: xr.DataArray) -> tuple[Floats, tuple[float, float, float, float], CRS | None]:
    """North-up cells, thinned to what can be seen, so that a large raster is never in memory whole."""
    raster = Raster.from_array(array)
    rows, columns = raster.grid.shape
    down, across = math.ceil(rows / _MAX_CELLS), math.ceil(columns / _MAX_CELLS)
    cells = raster.coding.decode(np.asarray(raster.data[down // 2 :: down, across // 2 :: across]))
    t = raster.grid.transform
    return cells, (t.c, t.c + t.a * columns, t.f + t.e * rows, t.f), raster.grid.crs


def _limits(values: Floats, ramp: str) -> tuple[float, float]:
    """The ends of the color scale. A few extreme values must not wash out the rest."""
    finite = values[np.isfinite(values)]
    if ramp == "confidence" or not finite.size:
        return 0.0, 1.0
    low, high = np.quantile(finite, [0.002, 0.998], method="nearest").tolist()
    if low == high:
        low, high = float(finite.min()), float(finite.max())
    if ramp == "differences":
        low, high = -max(-low, high), max(-low, high)
    return (low, high) if low < high else (low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2)


def _color_bar(ax: Axes, scale: Any, values: Floats, label: object) -> None:
    beyond = int((values < scale.norm.vmin).any()) + 2 * int((values > scale.norm.vmax).any())
    # An inset follows the map's own height, whatever its shape.
    inset = ax.inset_axes((1.03, 0.1, 0.2, 0.8), box_aspect=22, anchor="W")
    bar = ax.figure.colorbar(scale, cax=inset, extend=("neither", "min", "max", "both")[beyond])
    inset.spines[:].set_visible(False)
    inset.tick_params(color=RULE, labelcolor=MUTED, labelsize=9)
    if label is not None:
        bar.set_label(literal(label), color=INK, fontsize=10)


def frame_map(ax: Axes, crs: CRS | None, title: object) -> Axes:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    style(ax, title=title).grid(False)
    ax.spines[:].set_visible(True)
    ax.set(xlabel="", ylabel="")
    ax.tick_params(labelsize=8)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
    ax.set_aspect(1)
    if crs is not None and is_geographic(crs):
        turn = full_turn(crs)
        latitude = float(np.mean(ax.get_ylim())) * 2 * math.pi / turn
        ax.set_aspect(1 / max(math.cos(latitude), 0.1))
        if turn == 360:
            ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: _degrees(180 - (180 - x) % 360, "WE")))
            ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _degrees(y, "SN")))
    return ax


def _degrees(angle: float, sides: str) -> str:
    size = round(abs(angle), 8)
    return f"{size:.10g}°{'' if size in (0, 180) else sides[int(angle > 0)]}"
