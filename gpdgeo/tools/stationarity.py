"""The tools that ask whether one variogram serves every direction and every part of the area."""

from __future__ import annotations

import re
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import xarray as xr

from gpdgeo.core.errors import InputError
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import READING, REPORT, SEED, load_layer, load_raster, load_vector

if TYPE_CHECKING:
    from gpdgeo.report import Page

_INPUT = (
    Parameter("input", "layer", "Points, polygons or a raster.", required=True),
    Parameter("column", "field", "For features: the values to look at."),
)
_SETTINGS = (
    Parameter("trend", "integer", "The degree of a polynomial to take out first."),
    Parameter("cutoff", "distance", "The longest lag of the curves (meters for lon/lat)."),
    SEED,
    Parameter("band", "band", "For a raster: the band, by name or by number from 1.", advanced=True),
    *READING,
)


def _load(options: SimpleNamespace) -> tuple[Any, tuple[str, ...]]:
    """The features or the raster, and the column as arguments."""
    if options.column is not None:
        if options.band is not None:
            raise InputError("--column is for features, and --band for a raster. Leave one out.")
        return load_vector(options), (options.column,)
    if options.band is None and not isinstance(load_layer(options.input), xr.DataArray | xr.Dataset):
        raise InputError(f"{options.input} holds features. Name the values with --column.")
    return load_raster(options), ()


def _anisotropy(options: SimpleNamespace) -> Outcome:
    data, column = _load(options)
    if column and options.covariances:
        raise InputError("--covariances is for a raster. For features, see the variogram map in --report.")
    lags = {"trend": options.trend, "cutoff": options.cutoff}
    found = data.geostat.anisotropy(*column, trend=options.trend, seed=options.seed)
    files: dict[str, Any] = {}
    pictures = [(found, "The variogram along the fitted azimuth and across it.")]
    if options.output or options.report:
        curves = data.geostat.directional_correlogram(*column, **lags)
        files["output"] = curves.table
        pictures.append((curves, "The curves coincide if direction does not matter."))
    if options.report:
        valley = "A valley through the center runs along the longest range."
        pictures.append((data.geostat.variogram_map(*column, **lags), valley))
    if not column and (options.covariances or options.report):
        surface = data.geostat.covariance_map(normalization=options.normalization, **lags)
        files["covariances"] = xr.merge([surface.covariance, surface.pairs]).to_dataframe().reset_index()
        pictures.append((surface, "The contours are circles if direction does not matter."))
    figures = {name: getattr(found, name) for name in ("azimuth", "ratio", "p_value", "supported", "reading")}
    title = f"Anisotropy of {found.variogram.name}"
    return Outcome(str(found), figures, files, lambda _: _page(title, found, pictures))


def _compare(options: SimpleNamespace) -> Outcome:
    data, column = _load(options)
    found = data.geostat.compare_regions(
        *column, _regions(options), cutoff=options.cutoff, trend=options.trend, seed=options.seed
    )
    table, title = found.table.reset_index(), f"{found.name} by region"
    figures = {f"p_{aspect}": p for aspect, p in found.p_values.items()} | {"reading": found.reading}
    pictures = [(found, "The curves are alike if one variogram serves all regions.")]
    files = {"output": table, "variograms": found.variograms}
    return Outcome(str(found), figures, files, lambda _: _page(title, found, pictures, table))


def _regions(options: SimpleNamespace) -> Any:
    if sum(given is not None for given in (options.blocks, options.regions, options.region_column)) > 1:
        raise InputError("give only one of --blocks, --regions and --region-column.")
    if options.regions is not None:
        layer = load_layer(options.regions)
        return layer.set_axis(range(1, len(layer) + 1)) if isinstance(layer, gpd.GeoDataFrame) else layer
    if options.region_column is not None:
        return options.region_column
    if not (counts := re.fullmatch(r"\s*(\d+)\s*[x×,]\s*(\d+)\s*", options.blocks or "2x2")):
        raise InputError(f"--blocks must be rows by columns, such as 2x3, not {options.blocks!r}.")
    return int(counts[1]), int(counts[2])


def _page(title: str, found: Any, pictures: list[tuple[Any, str]], table: Any = None) -> Page:
    from gpdgeo.core import plotting
    from gpdgeo.report import Page

    page = Page(title, f"From {found.attrs['n']:,} values")
    page.section("Result").paragraph(found.reading)
    if table is not None:
        page.table(table)
    for result, caption in pictures:
        page.figure(result.plot(ax=plotting.offscreen_axes()), caption)
    return page.section("Settings").table(found.attrs)


TOOLS = (
    Tool(
        name="anisotropy",
        title="Anisotropy",
        group="Exploration",
        summary="Find the direction of the longest range, and test whether direction matters.",
        description=(
            "Gives the azimuth of the longest range and the ratio of the shortest to it, and says whether "
            "the data support them. The report adds correlograms in four directions and maps of the lags. "
            "A strong trend can pass for anisotropy; --trend takes it out."
        ),
        example="gpdgeo anisotropy meuse.gpkg --column zinc --report anisotropy.html",
        run=_anisotropy,
        parameters=(
            *_INPUT,
            Parameter(
                "normalization",
                "choice",
                "For a raster's covariance map: divide by the pairs at each lag, or by all cells.",
                "pairs",
                choices=("pairs", "cells"),
                advanced=True,
                only="raster",
            ),
            *_SETTINGS,
        ),
        outputs=(
            Output("output", "table", "The correlation by direction and lag.", label="Correlograms"),
            Output(
                "covariances",
                "table",
                "For a raster: the covariance by east and north lag.",
                label="Covariance map",
                only="raster",
            ),
            REPORT,
        ),
        figures=("azimuth", "ratio", "p_value"),
        reference="Zimmerman, D. L. (1993). Another look at anisotropy in geostatistics. "
        "Mathematical Geology 25, 453–470.",
    ),
    Tool(
        name="compare_regions",
        title="Compare regions",
        group="Exploration",
        summary="Compare the mean, variance and variogram of subregions.",
        description=(
            "Splits the area into blocks, classes or polygons, and says whether they differ more than the "
            "parts of one stationary, autocorrelated field would. If they do, take out a trend, transform "
            "the values, or model the regions apart."
        ),
        example="gpdgeo compare-regions meuse.gpkg --column zinc --region-column ffreq -o regions.csv",
        run=_compare,
        parameters=(
            *_INPUT,
            Parameter("blocks", "text", "Rows by columns of equal blocks; 2x2 if no regions are given."),
            Parameter(
                "region_column",
                "field",
                "For features: a column of regions.",
                label="Field of regions",
            ),
            Parameter("regions", "layer", "Polygons, which are numbered from 1, or a class raster."),
            *_SETTINGS,
        ),
        outputs=(
            Output("output", "table", "The count, mean and variance of each region.", label="Regions"),
            Output("variograms", "table", "The variogram of each region.", label="Variograms"),
            REPORT,
        ),
        figures=("p_mean", "p_variance", "p_semivariance"),
        reference="Haining, R. (1990). Spatial Data Analysis in the Social and Environmental Sciences. "
        "Cambridge University Press.",
    ),
)
