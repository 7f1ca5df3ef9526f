"""Pictures of empirical variograms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.variogram.least_squares import sector
from gpdgeo.variogram.models import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLORS = (
    plotting.PRIMARY,
    plotting.ACCENT,
    "#e0a030",
    "#4c956c",
    "#7b5ea7",
    "#8c6d46",
    "#56b4e9",
    plotting.INK,
)


def plot_bins(
    table: pd.DataFrame, model: Model | None, tolerance: float, title: str, unit: str, ax: Axes | None
) -> Axes:
    ax = plotting.axes(ax)
    sizes, distances = (
        14 + 60 * table["pairs"] / table["pairs"].max(),
        np.linspace(1e-6, 1.05, 300) * table["lag"].max(),
    )
    text = None if model is None else model.text(3).replace(" + ", "\n+ ")
    if "azimuth" in table:
        for number, (azimuth, bins) in enumerate(table.groupby("azimuth", sort=False)):
            color = _COLORS[number % len(_COLORS)]
            ax.scatter(
                bins["lag"], bins["gamma"], s=sizes[bins.index], color=color, zorder=3, label=f"{azimuth:g}°"
            )
            if model is None:
                ax.plot(bins["lag"], bins["gamma"], color=color, linewidth=0.8, alpha=0.6)
            else:
                ax.plot(
                    distances,
                    model(distances, sector(bins["azimuth"].iloc[0], tolerance)).mean(axis=0),
                    color=color,
                )
        columns = min(table["azimuth"].nunique(), 4)
        ax.legend(
            title=text,
            loc="best",
            ncols=columns,
            edgecolor=plotting.RULE,
            fontsize=9,
            title_fontsize=9,
            columnspacing=0.8,
        )
    else:
        ax.scatter(table["lag"], table["gamma"], s=sizes, color=plotting.PRIMARY, zorder=3)
        if model is not None:
            skewed = [part.azimuth for part in model.structures if part.ratio < 1]
            # A zonal structure is an endless ellipse, whose minor axis is the direction in which it varies.
            skewed += [part.zonal - 90 for part in model.structures if part.zonal is not None]
            ax.plot(
                distances, model(distances, skewed[0] if skewed else None), color=plotting.ACCENT, label=text
            )
            if skewed:
                across = model(distances, skewed[0] + 90)
                ax.plot(
                    distances,
                    across,
                    "--",
                    color=plotting.ACCENT,
                    label=f"Along the minor axis, {(skewed[0] + 90) % 180:.3g}°",
                )
            ax.legend(loc="lower right", frameon=False, fontsize=9)
    return _finish(ax, table, title, unit)


def plot_cloud(table: pd.DataFrame, title: str, unit: str, ax: Axes | None) -> Axes:
    ax, alpha = plotting.axes(ax), float(np.clip(30 / np.sqrt(len(table)), 0.15, 0.8))
    ax.scatter(
        table["lag"], table["gamma"], s=7, color=plotting.PRIMARY, alpha=alpha, linewidths=0, rasterized=True
    )
    return _finish(ax, table, title, unit)


def plot_map(gamma: xr.DataArray, title: str, unit: str, ax: Axes | None) -> Axes:
    ax = plotting.map_values(
        gamma.rename(dx="x", dy="y"), plotting.axes(ax, size=(5.6, 4.6)), label="Semivariance"
    )
    plotting.style(
        ax, title=title, x=_label("Lag to the east", unit), y=_label("Lag to the north", unit)
    ).grid(False)
    return ax


def _finish(ax: Axes, table: pd.DataFrame, title: str, unit: str) -> Axes:
    low, high = ax.get_ylim()
    ax.set_xlim(0, 1.05 * table["lag"].max())
    ax.set_ylim(low if table["gamma"].min() < 0 else 0, max(1.05 * high, 0))
    return plotting.style(ax, title=title, x=_label("Distance", unit), y="Semivariance")


def _label(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text
