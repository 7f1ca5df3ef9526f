"""The page that goes with a continuous raster whose gaps were kriged."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.errors import GeostatWarning, InputError, counted
from gpdgeo.report.kriging_sections import add_model, draw_map, thinned
from gpdgeo.report.page import Page
from gpdgeo.variogram import parse_model, raster_variogram

_PAIRED_SIDE = 200


def fill_values_page(result: xr.Dataset, attrs: Mapping[str, Any], name: str) -> Page:
    """The raster before and after, the uncertainty of the fill, and the model behind it."""
    shown = thinned(result)
    prediction, filled = shown["prediction"], shown["variance"] > 0
    known = prediction.where(~filled)
    subtitle = f"{attrs['method'].capitalize()} of {counted(attrs['gap_cells'], 'gap cell')}"
    page = Page(f"Gaps filled in {name}", subtitle).section("Map")
    low, high = np.nanquantile(prediction, [0.002, 0.998]) if prediction.notnull().any() else (0, 0)
    look = {"label": "Value", "limits": (low, high) if low < high else None}
    page.figure(draw_map(shown, known, title="Known cells", **look), "Gaps are blank.")
    page.figure(draw_map(shown, prediction, title="Filled", **look), "Known cells keep their value.")
    if filled.any():
        error = np.sqrt(shown["variance"].where(filled))
        ax = draw_map(shown, error, title="Standard error", label="Value", ramp="uncertainty")
        page.figure(ax, "The likely size of the error, if the gaps are like the known cells.")
        ax = plotting.offscreen_axes()
        edges = np.histogram_bin_edges(prediction.values[prediction.notnull()].astype(float), 40)
        groups = (("Known", known.notnull(), plotting.PRIMARY), ("Filled", filled, plotting.ACCENT))
        for label, cells, color in groups:
            if cells.any():
                ax.hist(
                    prediction.values[cells], list(edges), density=True, color=color, alpha=0.55, label=label
                )
        ax.legend(frameon=False, fontsize=9)
        plotting.style(ax, title="Distribution", x="Value", y="Density")
        page.figure(ax, "Kriging smooths, so filled values vary less than true ones.")
    if "model" in attrs:
        model, bins = parse_model(attrs["model"]), None
        cells = thinned(known.to_dataset(name="known cells"), _PAIRED_SIDE)["known cells"]
        axes = [round(part.azimuth) for part in model.structures if part.ratio < 1]
        azimuth = [axes[-1] % 180, (axes[-1] + 90) % 180] if axes else None
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=GeostatWarning):
            bins = raster_variogram(cells, trend=attrs["trend"], azimuth=azimuth)
        add_model(page.section("Variogram model"), model, bins)
    return page.section("Settings").table(dict(attrs))
