"""The ``areal-krige`` and ``change-support`` tools."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import xarray as xr

import gpdgeo
from gpdgeo.core.columns import numeric_column
from gpdgeo.core.crs import common_crs, unwrap_longitudes
from gpdgeo.core.errors import InputError, check_positive, counted
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, load_vector, vector_input
from gpdgeo.tools.sources import load_features
from gpdgeo.tools.targets import TARGETS, as_written, load_targets
from gpdgeo.tools.variogram import model_figures

_METHOD = (
    Parameter("model", "text", "Of points: auto, a family such as exponential, or '0.6 Exp(900)'.", "auto"),
    Parameter("neighbors", "text", "How many of the nearest polygons to use: a count, all or auto.", "auto"),
    Parameter("measurement_error", "text", "Its variance, or a field of variances.", advanced=True),
    Parameter("mean", "number", "The mean, if it is known (simple kriging).", advanced=True),
    Parameter("trend", "integer", "The degree of a polynomial trend (universal kriging).", advanced=True),
    Parameter("interval", "number", "Add lower and upper limits with this probability.", advanced=True),
    Parameter("pieces", "integer", "About how many pieces a polygon is cut into.", 64, advanced=True),
)
_FIGURES = {
    "point_variance": "Variance of points in the domain",
    "within_blocks": "  of points in a block",
    "between_blocks": "  of blocks in the domain",
    "variance_factor": "Share that is left in blocks",
    "extension_variance": "Extension variance, center to block",
}


def _areal_krige(options: SimpleNamespace) -> Outcome:
    polygons = load_vector(options)
    settings = {parameter.name: getattr(options, parameter.name) for parameter in _METHOD}
    with suppress(ValueError):
        settings["neighbors"] = int(options.neighbors)
    with suppress(TypeError, ValueError):
        settings["measurement_error"] = float(options.measurement_error)
    result = polygons.geostat.areal_krige(options.column, load_targets(options, polygons), **settings)
    attrs, model = result.attrs, gpdgeo.variogram.parse_model(result.attrs["model"])
    summary = (
        f"Areal kriging of {attrs['column']}, from {counted(attrs['n'], 'polygon')}\n"
        f"  model       {model.text(5)}\n  neighbors   {attrs['neighbors']}"
    )
    if "means_kept" in attrs:
        summary += f"\n  means kept  {attrs['means_kept']:,} of {attrs['n']:,}"

    def report(written: Mapping[str, Path]) -> Any:
        from gpdgeo.report.areal import areal_page

        crs = result.rio.crs if isinstance(result, xr.Dataset) else result.crs
        placed = polygons.to_crs(crs) if crs and polygons.crs else polygons
        return areal_page(placed, as_written(result, written["output"]), attrs, model)

    return Outcome(summary, {**attrs, **model_figures(model)}, {"output": result}, report)


def _change_support(options: SimpleNamespace) -> Outcome:
    from gpdgeo.variogram.least_squares import as_model, is_family_name

    samples, kriging = load_vector(options), gpdgeo.kriging
    name, values = numeric_column(samples, options.column)
    width = check_positive("--block", options.block)
    block = width, width if options.height is None else check_positive("--height", options.height)
    if is_family_name(options.model):
        model = samples.geostat.fit_model(options.column, model=options.model).model
    else:
        model = as_model(options.model)
    domain = _domain(samples, options.domain)
    between, within = kriging.dispersion_variance(model, block, domain), kriging.mean_variogram(model, block)
    corrected = kriging.affine_correction(values, model, block, domain, mean=options.mean)
    figures = {
        "point_variance": within + between,
        "within_blocks": within,
        "between_blocks": between,
        "variance_factor": between / (within + between),
        "extension_variance": kriging.extension_variance(model, 0, block),
    }
    lines = [f"{name} in blocks of {block[0]:g} × {block[1]:g}, with the model {model.text(5)}"]
    lines += [f"  {label:<37}{figures[key]:.5g}" for key, label in _FIGURES.items()]
    table = samples.assign(**{f"{name}_block": corrected})
    return Outcome("\n".join(lines), {"column": name, "model": str(model), **figures}, {"output": table})


def _domain(samples: gpd.GeoDataFrame, path: str | None) -> gpd.GeoSeries:
    """The given polygons in the samples' CRS, or the convex hull of the samples."""
    if path is not None:
        domain = load_features(path).geometry
        crs = common_crs(domain.crs, samples.crs, "the domain", "the samples")
        return domain.set_crs(crs) if domain.crs is None else domain.to_crs(crs)
    x, y = samples.get_coordinates().to_numpy().T
    if samples.crs is not None and samples.crs.is_geographic:
        x = unwrap_longitudes(x, samples.crs)
    hull = gpd.points_from_xy(x, y).union_all().convex_hull
    if not hull.area:
        raise InputError("the samples do not span an area. Give the polygons of one with --domain.")
    return gpd.GeoSeries([hull], crs=samples.crs)


TOOLS = (
    Tool(
        name="areal_krige",
        title="Areal kriging",
        group="Kriging",
        summary="Krige the means of polygons to other polygons, points, or a grid that keeps those means.",
        description=(
            "The field must be a mean over each polygon, such as a density; divide a total by the area "
            "first. The model describes points, and is fitted to the polygons unless you give one. The cells "
            "whose centers lie in a polygon average to its value. A grid gets the bands prediction and "
            "variance, and features get them as fields."
        ),
        example="gpdgeo areal-krige districts.gpkg --column density --resolution 100 -o density.tif",
        run=_areal_krige,
        parameters=(
            *vector_input("The polygons."),
            Parameter("column", "field", "The mean over each polygon.", required=True),
            *TARGETS,
            *_METHOD,
        ),
        outputs=(
            Output("output", "layer", "The prediction and its variance.", True, "values", label="Prediction"),
            REPORT,
        ),
        figures=("sill", "practical_range"),
        reference="Kyriakidis, P. C. (2004). Geographical Analysis 36, 259–289.",
    ),
    Tool(
        name="change_support",
        title="Change of support",
        group="Kriging",
        summary="Find how much less the means of blocks vary than points do.",
        description=(
            "The variance of points in the domain is that of points within a block plus that between blocks "
            "(Krige's relation). The extension variance is that of the error in taking a block's center for "
            "its mean. The output has the samples shrunk toward their mean until they vary as blocks do (the "
            "affine correction): use it for the share of blocks above a limit, not as a map."
        ),
        example="gpdgeo change-support samples.csv --column zinc --block 100",
        run=_change_support,
        parameters=(
            *vector_input("The samples: points, or a table with coordinates."),
            Parameter("column", "field", "The variable.", required=True),
            Parameter(
                "block",
                "distance",
                "The side of a block (meters for lon/lat).",
                required=True,
                label="Block width",
            ),
            Parameter("height", "distance", "Its side from south to north, if that differs.", advanced=True),
            Parameter("domain", "vector", "The area that the blocks make up. By default the samples' hull."),
            Parameter("model", "text", "auto, a family such as spherical, or '0.59 Sph(900)'.", "auto"),
            Parameter("mean", "number", "The domain's mean, if it is not the samples'.", advanced=True),
        ),
        outputs=(
            Output(
                "output",
                "vector",
                "The samples, with their values after the affine correction.",
                label="Block values",
            ),
        ),
        figures=tuple(_FIGURES),
        reference="Journel, A. G. and Huijbregts, C. J. (1978). Mining Geostatistics. Academic Press.",
    ),
)
