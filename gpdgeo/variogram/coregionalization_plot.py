"""The direct and cross variograms of a linear model of coregionalization, as a triangle of charts."""

from __future__ import annotations

import itertools
import warnings
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core import plotting
from gpdgeo.core.columns import check_frame, locations, numeric_column
from gpdgeo.core.errors import GeostatWarning, InputError, check_positive
from gpdgeo.variogram.empirical import variogram

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gpdgeo.variogram.coregionalization import Coregionalization

_MAX_PAIRED = 20_000


def figure_size(model: Coregionalization) -> tuple[float, float]:
    return min(3.1 * len(model.names), 10), min(2.4 * len(model.names), 9)


def plot_coregionalization(
    model: Coregionalization, samples: gpd.GeoDataFrame | None, cutoff: float | None, figure: Figure | None
) -> Figure:
    names, bins = model.names, {}
    cutoff = None if cutoff is None else check_positive("cutoff", cutoff)
    pairs = list(itertools.combinations_with_replacement(range(len(names)), 2))
    if samples is not None:
        sites = _by_site(check_frame(samples), names)
        bins = {(i, j): _bins(sites, names[i], names[j], cutoff) for i, j in pairs}
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=figure_size(model), layout="constrained")
    reaches = [table["lag"].max() for table in bins.values() if table is not None]
    reach = cutoff or 1.05 * max(reaches or [1.2 * part.practical_range for part in model.structures]) or 1
    distances = np.linspace(1e-6, 1, 200) * reach
    major = next((part.azimuth for part in model.structures if part.ratio < 1), None)
    for i, j in pairs:
        ax = figure.add_subplot(len(names), len(names), j * len(names) + i + 1)
        curve = model.semivariance(names[i], names[j], distances, major)
        ax.plot(distances, curve, color=plotting.ACCENT, label="Major axis")
        if major is not None:
            across = model.semivariance(names[i], names[j], distances, major + 90)
            ax.plot(distances, across, "--", color=plotting.ACCENT, label="Minor axis")
            if not j:
                ax.legend(frameon=False, fontsize=8)
        if (table := bins.get((i, j))) is not None:
            sizes = 8 + 30 * table["pairs"] / table["pairs"].max()
            ax.scatter(table["lag"], table["gamma"], s=sizes, color=plotting.PRIMARY, zorder=3)
        low, high = ax.get_ylim()
        ax.set(xlim=(0, reach), ylim=(min(1.05 * low, 0), max(1.05 * high, 0)))
        title = names[i] if i == j else f"{names[i]} × {names[j]}"
        x, y = "Distance" if j == len(names) - 1 else None, None if i else "Semivariance"
        plotting.style(ax, title=title, x=x, y=y)
    return figure


def _by_site(frame: gpd.GeoDataFrame, names: tuple[str, ...]) -> gpd.GeoDataFrame:
    """One row for each place, so that variables measured there in separate rows make pairs."""
    columns = {}
    for name in names:
        logged = name not in frame.columns and name.startswith("log(") and name.endswith(")")
        values = numeric_column(frame, name[4:-1] if logged else name)[1]
        columns[name] = np.log(np.where(values > 0, values, np.nan)) if logged else values
    table = pd.DataFrame(columns).groupby(list(locations(frame).T)).mean()
    points = gpd.points_from_xy(*(table.index.get_level_values(axis) for axis in (0, 1)))
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=points, crs=frame.crs)


def _bins(sites: gpd.GeoDataFrame, a: str, b: str, cutoff: float | None) -> pd.DataFrame | None:
    """None where the two variables share too few sites."""
    both = sites.dropna(subset=[a, b])
    both = both.sample(min(len(both), _MAX_PAIRED), random_state=0)
    with warnings.catch_warnings(action="ignore", category=GeostatWarning):
        try:
            return variogram(both, a, other=None if a == b else b, cutoff=cutoff).table
        except InputError:
            return None
