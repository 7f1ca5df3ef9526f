"""The pages that go with smoothing and with a mesh."""

from __future__ import annotations

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from gpdgeo.core import plotting
from gpdgeo.core.errors import counted, warn
from gpdgeo.report.page import Page
from gpdgeo.smoothing import Mesh, Smooth
from gpdgeo.smoothing.times import time_text

_MOST_MAPS = 6
_MOST_SERIES = 12
_MOST_POINTS = 20_000
_COLUMNS = {
    "estimate": "Estimate",
    "standard_error": "Standard error",
    "lower": "Lower 95%",
    "upper": "Upper 95%",
    "p_value": "p-value",
}


def smooth_page(
    fit: Smooth, maps: Mapping[str, xr.DataArray], times: pd.Index | None, stations: pd.Series | None
) -> Page:
    """`maps` are the rasters that were written, and `stations` names the rows whose series to draw."""
    attrs, timed = fit.attrs, fit.lambda_time is not None
    places = fit.samples.geometry[~fit.samples.get_coordinates().duplicated().to_numpy()]
    subtitle = f"From {counted(len(fit.samples), 'sample')} at {counted(len(places), 'place')}"
    page = Page(
        f"{attrs['method'].capitalize()} of {attrs['column']}",
        f"{subtitle}, {attrs['time_span']}" if timed else subtitle,
    )
    page.key_figures({"Degrees of freedom": fit.dof, "Noise, as SD": fit.sigma2**0.5, "GCV": fit.gcv})
    _add_maps(page.section("Maps over time" if timed else "Map"), fit, maps, times)
    if timed:
        _add_series(page.section("Series"), fit, stations)
    if len(fit.coefficients):
        page.section("Covariates").table(
            fit.coefficients.rename(columns=_COLUMNS).rename_axis("Covariate"),
            "The change in the variable for one unit of each. The intervals take the noise as independent.",
        )
    page.section("Mesh and smoothing")
    _add_mesh(page, fit.mesh, places)
    if len(fit.search) > 1:
        page.figure(
            fit.plot_search(ax=plotting.offscreen_axes()),
            "Larger values smooth more. The red point was chosen. In a flat valley it matters little.",
        )
    _add_residuals(page.section("Residuals"), fit)
    return page.section("Settings").table(attrs)


def mesh_page(mesh: Mesh, samples: gpd.GeoDataFrame | None) -> Page:
    """The triangles and their shapes."""
    angles = mesh.to_frame()["smallest_angle"]
    page = Page("Mesh", f"{counted(len(mesh.nodes), 'node')} and {counted(len(angles), 'triangle')}")
    page.key_figures(
        {"Resolution": mesh.resolution, "Parts": int(mesh.parts.max()) + 1, "Smallest angle, °": angles.min()}
    )
    _add_mesh(page.section("Triangles"), mesh, None if samples is None else samples.geometry)
    ax = plotting.offscreen_axes()
    ax.hist(angles.clip(upper=60), bins=range(0, 61, 2), color=plotting.PRIMARY, edgecolor="white")
    plotting.style(ax, title="Shapes", x="Smallest angle, degrees", y="Triangles")
    return page.figure(ax, "An equilateral triangle has 60°. Thin ones belong only in sharp corners.")


def _add_mesh(page: Page, mesh: Mesh, places: gpd.GeoSeries | None) -> None:
    ax = mesh.plot(ax=plotting.offscreen_axes())
    if places is not None:
        plotting.mark_points(places.to_crs(mesh.crs) if places.crs and mesh.crs else places, ax)
    page.figure(ax, "Check that channels are open and that barriers are whole.")


def _add_maps(page: Page, fit: Smooth, maps: Mapping[str, xr.DataArray], times: pd.Index | None) -> None:
    shown, count = None, 1 if fit.lambda_time is None else _MOST_MAPS
    if times is not None:
        count = min(len(times), _MOST_MAPS)
        shown = times[np.linspace(0, len(times) - 1, count).round().astype(int)]
    west, south, east, north = fit.mesh.domain.bounds
    figure = _panels(count, float(np.clip((north - south) / (east - west), 0.35, 1.4)))
    caption = (
        "The fitted surface." if count == 1 else "The fitted surface, with one color scale for all times."
    )
    page.figure(fit.plot(shown, figure=figure), caption, wide=True)
    # Without covariates, the prediction is the surface above.
    if "standard_error" not in maps and not len(fit.coefficients):
        return
    for name, layer in maps.items():
        title = name.replace("_", " ").capitalize()
        if times is not None:
            layer = layer[len(times) // 2] if layer.ndim == 3 else layer
            title += f" at {time_text(times[len(times) // 2])}"
        ramp, caption = "uncertainty", "Of the surface, without the noise of a new measurement."
        if name == "prediction":
            ramp, caption = "values", "As written to the output."
        ax = plotting.offscreen_axes()
        page.figure(
            plotting.map_values(layer, ax, title=title, label=fit.attrs["column"], ramp=ramp), caption
        )


def _add_series(page: Page, fit: Smooth, stations: pd.Series | None) -> None:
    caption = "The samples as points, and the fit as a line."
    if stations is None:
        count = min(_MOST_MAPS, len(fit.samples.get_coordinates().drop_duplicates()))
        page.figure(
            fit.plot_series(figure=_panels(count, 0.65)), f"{caption} Titles give x and y.", wide=True
        )
        return
    first = stations[stations.index.isin(fit.samples.index)].drop_duplicates()
    first = first[~fit.samples.loc[first.index].get_coordinates().duplicated().to_numpy()]
    for name in sorted(set(stations) - set(first)):
        warn(f"the report lacks the station {name!r}: it has no usable sample, or lies where another does.")
    for start in range(0, len(first), _MOST_SERIES):
        names = first.iloc[start : start + _MOST_SERIES]
        figure = fit.plot_series(list(names.index), figure=_panels(len(names), 0.65))
        for ax, name in zip(figure.axes, names, strict=True):
            plotting.style(ax, title=name)
        page.figure(figure, f"{caption} A station that moved is shown at its first place.", wide=True)


def _add_residuals(page: Page, fit: Smooth) -> None:
    samples = fit.samples.iloc[:: 1 + len(fit.samples) // _MOST_POINTS]
    residuals = samples["value"] - samples["fitted"]
    across = {"fitted": ("Against the fit", "Fitted value", "A funnel suggests transforming the variable.")}
    if "time" in samples:
        across["time"] = "Over time", fit.attrs["time_column"], "Waves are changes too quick for the splines."
    for column, (title, label, caption) in across.items():
        ax = plotting.offscreen_axes((5.2, 3.2))
        size = float(np.clip(4000 / len(samples), 1, 14))
        ax.scatter(samples[column], residuals, size, color=plotting.PRIMARY, alpha=0.6, linewidths=0)
        ax.axhline(0, color=plotting.INK, linewidth=0.8)
        if samples[column].dtype.kind == "M":
            ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
        page.figure(plotting.style(ax, title=title, x=label, y="Sample minus fit"), caption)


def _panels(count: int, tall: float) -> Figure:
    """A figure for the rows and columns in which a fit lays out its panels."""
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    width = {1: 5.2, 2: 4.4}.get(columns, 9.6 / columns)
    return Figure(
        (width * columns + 0.6, (0.85 * width * tall + 0.6) * -(-count // columns)), layout="constrained"
    )
