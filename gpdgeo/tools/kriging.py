"""The ``krige`` tool."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import xarray as xr

import gpdgeo
from gpdgeo.core.errors import InputError, counted
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, load_vector, vector_input
from gpdgeo.tools.targets import TARGETS, load_targets
from gpdgeo.tools.variogram import model_figures

_GROUP = "Kriging"
_SAMPLES = (
    *vector_input("The samples: points, or a table with coordinates."),
    Parameter("column", "field", "The variable.", required=True),
)


def _krige(options: SimpleNamespace) -> Outcome:
    samples = load_vector(options)
    neighbors = int(options.neighbors) if options.neighbors.strip().isdecimal() else options.neighbors
    settings = {"model": options.model, "neighbors": neighbors, "mean": options.mean, "trend": options.trend}
    result = samples.geostat.krige(options.column, load_targets(options, samples), **settings)
    attrs, model = result.attrs, gpdgeo.variogram.parse_model(result.attrs["model"])
    if isinstance(result, xr.Dataset):
        where = " × ".join(f"{size:,}" for size in result["prediction"].shape) + " cells"
    else:
        where = counted(len(result), "feature")
    summary = (
        f"{attrs['method'].capitalize()} of {attrs['column']}, "
        f"from {counted(attrs['n'], 'sample')} onto {where}\n"
        f"  model      {model.text(5)}\n  neighbors  {attrs['neighbors']}"
    )

    def report(written: Mapping[str, Path]) -> Any:
        from gpdgeo.report.kriging import kriging_page

        shown, placed = result, samples
        if isinstance(result, xr.Dataset):
            shown = xr.Dataset(
                {name: gpdgeo.open_raster(written["output"], band=str(name)) for name in result}
            )
        if samples.crs is not None and (
            crs := result.rio.crs if isinstance(result, xr.Dataset) else result.crs
        ):
            placed = samples.to_crs(crs)
        # With a trend the model describes the residuals, which the variogram of the values does not show.
        return kriging_page(
            placed, shown, attrs, None if options.trend else _bins(placed, options.column, model), model
        )

    return Outcome(summary, {**attrs, **model_figures(model)}, {"output": result}, report)


def _bins(samples: gpd.GeoDataFrame, column: str, model: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # Kriging has said all that concerns it.
            bins = samples.geostat.variogram(column)
            if 0 < model.practical_range < bins.attrs["cutoff"] / 10:
                with suppress(InputError):
                    return samples.geostat.variogram(column, cutoff=2 * model.practical_range)
            return bins
    except InputError:
        return None  # Kriging with a given model needs fewer samples than a variogram does.


TOOLS = (
    Tool(
        name="krige",
        title="Kriging",
        group=_GROUP,
        summary="Predict a variable between its samples, with the variance of the error.",
        description=(
            "Each prediction is a weighted mean of the samples, with weights that follow from a variogram "
            "model, which is fitted unless you give one. A grid gets the bands prediction and variance; "
            "features get them as fields, and a polygon gets its mean. The square root of the variance is "
            "the standard error: it is small near samples and grows away from them."
        ),
        example="gpdgeo krige samples.csv --column zinc --resolution 40 -o zinc.tif --report zinc.html",
        run=_krige,
        parameters=(
            *_SAMPLES,
            *TARGETS,
            Parameter(
                "model", "text", "auto, a family such as spherical, or '0.05 Nug(0) + 0.59 Sph(900)'.", "auto"
            ),
            Parameter(
                "neighbors", "text", "How many of the nearest samples to use: a count, all or auto.", "auto"
            ),
            Parameter("mean", "number", "The mean, if it is known (simple kriging).", advanced=True),
            Parameter(
                "trend", "integer", "The degree of a polynomial trend (universal kriging).", advanced=True
            ),
        ),
        outputs=(Output("output", "layer", "The prediction and its variance.", True, "values"), REPORT),
        figures=("nugget", "sill", "practical_range"),
        reference="Cressie, N. (1993). Statistics for Spatial Data, chapter 3. Wiley.",
    ),
)
