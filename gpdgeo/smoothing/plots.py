"""Pictures of a fit: its maps, its search for the smoothing parameters, and its series."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import locations
from gpdgeo.core.crs import common_crs
from gpdgeo.core.errors import InputError, not_none
from gpdgeo.core.targets import resolve_onto
from gpdgeo.core.template import grid
from gpdgeo.smoothing.covariates import Effects
from gpdgeo.smoothing.onto_cells import predict_cells
from gpdgeo.smoothing.times import time_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gpdgeo.smoothing.fit import Smooth

_PANELS = 6
_MOST_PANELS = 36
_CELLS = 400


def plot_maps(fit: Smooth, times: pd.Index | None, figure: Figure | None) -> Figure:
    surface = dataclasses.replace(fit._surface, beta=np.empty(0))
    if times is None and surface.clock is not None:
        own = pd.Index(fit.samples["time"]).unique().sort_values()
        times = own[np.unique(own.get_indexer(surface.clock.spread(_PANELS), "nearest"))]
    border = plotting.drawn_together(surface.region.border(fit.samples.crs))
    width, height = np.ptp(border.total_bounds.reshape(2, 2), axis=0)
    template = grid(border, max(width, height) / _CELLS)
    targets: Any = resolve_onto(template, border)
    titles = [fit.attrs["column"]] if times is None else _titles(times, not_none(surface.clock).name)
    across, down = targets.raster.grid.spacing
    tall = float(np.clip(height * down / (width * across), 0.35, 1.6))
    size = (3.4, 3.0 * tall + 0.55) if len(titles) > 1 else (6, min(5 * tall + 0.8, 6))
    figure, panels = _panels(figure, len(titles), size, sharey=True)
    cube = predict_cells(surface, Effects(), targets, times, None, {})["prediction"]
    maps = cube.values.reshape(-1, *template.shape)

    west, south, east, north = template.rio.bounds()
    look = {"vmin": np.nanmin(maps), "vmax": np.nanmax(maps), "extent": (west, east, south, north)}
    for ax, cells, title in zip(panels, maps, titles, strict=True):
        image = ax.imshow(cells, plotting.RAMPS["values"], origin="upper", interpolation="nearest", **look)
        border.plot(ax=ax, color=plotting.INK, linewidth=0.6, aspect=None)
        margin = 0.02 * max(width, height)
        ax.axis((west - margin, east + margin, south - margin, north + margin))
        plotting.frame_map(ax, border.crs, title)
    if times is None:
        plotting.mark_points(fit.samples, panels[0])
    bar = figure.colorbar(image, ax=panels, shrink=0.8, aspect=28, pad=0.02)
    label = fit.attrs["column"] + (", at mean covariates" if len(fit.coefficients) else "")
    bar.set_label(plotting.literal(label), color=plotting.INK, fontsize=10)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(color=plotting.RULE, labelcolor=plotting.MUTED, labelsize=9)
    return figure


def plot_search(fit: Smooth, ax: Axes | None) -> Axes:
    ax, search = plotting.axes(ax), fit.search[np.isfinite(fit.search["gcv"])]
    varied = [name for name in ("lambda_space", "lambda_time") if search[name].nunique() > 1]
    chosen: dict[str, Any] = {"color": plotting.ACCENT, "edgecolors": "white", "s": 90, "zorder": 4}
    if len(varied) < 2:
        name = (varied or ["lambda_space"])[0]
        search = search.sort_values(name)
        ax.plot(search[name], search["gcv"], "o-", color=plotting.PRIMARY, markersize=3.5)
        ax.scatter([getattr(fit, name)], [fit.gcv], **chosen)
        ax.set_xscale("log")
        return plotting.style(ax, title="Generalized cross-validation", x=name, y="GCV")

    from matplotlib.ticker import FuncFormatter, MaxNLocator

    x, y = np.log10(search[varied].to_numpy(float)).T
    excess = 100 * (search["gcv"].to_numpy() / max(search["gcv"].min(), np.finfo(float).tiny) - 1)
    # Steps that widen keep the valley visible beside the steep sides.
    steps = np.array([0, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100])
    levels = steps[: max(3, np.searchsorted(steps, excess.max()) + 1)]
    if np.linalg.matrix_rank(np.column_stack([x - x[0], y - y[0]]), tol=1e-6) == 2:
        from matplotlib import colormaps

        colors = colormaps["YlGnBu_r"](np.linspace(0.1, 0.95, len(levels)))
        filled = ax.tricontourf(x, y, excess + 1e-12, levels, colors=colors, extend="max")
        bar = ax.figure.colorbar(filled, ax=ax, ticks=levels, format="{x:g}", aspect=28)
        bar.set_label("GCV above its minimum, %", color=plotting.INK, fontsize=10)
        bar.ax.spines[:].set_visible(False)
        bar.ax.tick_params(color=plotting.RULE, labelcolor=plotting.MUTED, labelsize=9)
    ax.scatter(x, y, 7, color="white", edgecolors=plotting.INK, linewidths=0.4)
    ax.scatter(np.log10([fit.lambda_space]), np.log10([not_none(fit.lambda_time)]), **chosen)
    ax.use_sticky_edges = False
    ax.margins(0.03)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
        axis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:g}}}$"))
    plotting.style(ax, title="Generalized cross-validation", x=varied[0], y=varied[1]).grid(False)
    return ax


def plot_series(fit: Smooth, stations: Any, figure: Figure | None) -> Figure:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    surface, samples = fit._surface, fit.samples
    if (clock := surface.clock) is None:
        raise InputError("this fit has no time, so it has no series. Smooth with time=, or use plot().")
    sites, site_of_row = np.unique(locations(samples), axis=0, return_inverse=True)
    points, site_of_row = surface.region.flatten(sites, samples.crs), site_of_row.ravel()
    chosen = (
        _far_apart(points, site_of_row) if stations is None else _named(fit, stations, points, site_of_row)
    )
    figure, panels = _panels(figure, len(chosen), (3.6, 2.4), sharey=True)
    dense = clock.spread(max(300, 4 * not_none(surface.splines).size))
    splines, hats = surface.in_time(dense), surface.in_space(points[chosen])[0]
    for ax, site, coefficients in zip(panels, chosen, hats @ surface.field, strict=True):
        rows = samples[site_of_row == site].sort_values("time")
        times = pd.Index(rows["time"])
        # The effect of the covariates is known at the samples only, so its mean there lifts the curve.
        effect = rows["fitted"].to_numpy() - surface.in_time(times) @ coefficients
        values = rows["value"].to_numpy() - effect + effect.mean()
        size = float(np.clip(600 / len(rows), 4, 18))
        ax.scatter(times, values, size, color=plotting.MUTED, linewidths=0)
        ax.plot(dense, splines @ coefficients + effect.mean(), color=plotting.PRIMARY, linewidth=1.5)
        plotting.style(ax, title="{:.7g}, {:.7g}".format(*sites[site].round(3 if np.ptp(sites) > 1 else 7)))
        if clock.dated:
            locator = AutoDateLocator(clock.first.tz, minticks=3, maxticks=6)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, clock.first.tz, show_offset=False))
    label = fit.attrs["column"] + (",\nat mean covariates there" if len(fit.coefficients) else "")
    figure.supylabel(plotting.literal(label), color=plotting.INK, fontsize=10)
    figure.supxlabel(plotting.literal(f"{clock.name}, {clock.span}"), color=plotting.INK, fontsize=10)
    return figure


def _titles(times: pd.Index, name: Any) -> list[str]:
    if not isinstance(times, pd.DatetimeIndex):
        return [f"{name} = {time_text(time)}" for time in times]
    if (times == times.normalize()).all():
        return list(times.strftime("%Y-%m-%d"))
    return list(
        times.strftime("%Y-%m-%d %H:%M" if times.max() - times.min() > pd.Timedelta(hours=1) else "%X")
    )


def _panels(
    figure: Figure | None, count: int, size: tuple[float, float], *, sharey: bool
) -> tuple[Figure, list[Axes]]:
    if not 0 < count <= _MOST_PANELS:
        raise InputError(f"a figure holds 1 to {_MOST_PANELS} panels, not {count:,}. Choose that many.")
    columns = 2 if count == 4 else min(count, max(3, math.ceil(math.sqrt(count))))
    rows = math.ceil(count / columns)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(size[0] * columns + 0.6, size[1] * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, sharex=True, sharey=sharey, squeeze=False).flat)
    for number in range(count, len(panels)):
        panels[number].remove()
        panels[number - columns].tick_params(labelbottom=True)
    return figure, panels[:count]


def _far_apart(points: Floats, site_of_row: Ints) -> Ints:
    """Among the busiest sites that hold half the rows, each next one is the farthest from those before."""
    counts = np.bincount(site_of_row)
    sites = np.flatnonzero(counts >= min(np.median(counts[site_of_row]), np.sort(counts)[-_PANELS:][0]))
    chosen, gaps = [int(counts.argmax())], np.full(len(sites), np.inf)
    while len(chosen) < min(_PANELS, len(sites)):
        gaps = np.minimum(gaps, np.linalg.norm(points[sites] - points[chosen[-1]], axis=1))
        chosen.append(int(sites[gaps.argmax()]))
    return np.sort(chosen)


def _named(fit: Smooth, stations: Any, points: Floats, site_of_row: Ints) -> Ints:
    if isinstance(stations, shapely.Geometry):
        stations = gpd.GeoSeries([stations], crs=fit.samples.crs)
    if isinstance(stations, gpd.GeoDataFrame | gpd.GeoSeries):
        crs = common_crs(fit.samples.crs, stations.crs, "the samples", "the stations")
        wanted = fit._surface.region.flatten(locations(stations), crs)
        return pd.unique(KDTree(points).query(wanted[~np.isnan(wanted[:, 0])])[1])
    labels = list(stations) if pd.api.types.is_list_like(stations) else [stations]
    if unknown := [label for label in labels if label not in fit.samples.index]:
        raise InputError(
            f"the station {unknown[0]!r} is not in the index of the samples. Give labels of the table's "
            "index, or points."
        )
    return pd.unique(pd.Series(site_of_row, fit.samples.index).loc[labels].to_numpy())
