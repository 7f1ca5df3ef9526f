"""The pages that go with a kriged map and with a cross-validation."""

from __future__ import annotations

import inspect
import json
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from gpdgeo.core import plotting
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import GeostatWarning, InputError, counted, listed, warn
from gpdgeo.core.files import PathLike
from gpdgeo.core.raster import Raster
from gpdgeo.core.targets import Onto
from gpdgeo.kriging import CrossValidation, krige
from gpdgeo.kriging.fitting import Kriging
from gpdgeo.kriging.rivals import validate_with_rivals
from gpdgeo.kriging.univariate import fit_and_krige
from gpdgeo.report.kriging_sections import (
    Result,
    add_comparison,
    add_model,
    as_frame,
    bins_for,
    draw_map,
    thinned,
)
from gpdgeo.report.page import Page
from gpdgeo.variogram import Model, parse_model

_MAX_MARKED, _MAX_DRAWN, _MAX_LISTED, _MAX_VALIDATED = 2000, 20_000, 500, 200_000
_ENOUGH_SAMPLES = 100
_SCORES = {"rmse": "RMSE", "mae": "MAE", "bias": "Bias", "standard_error": "Stated error"}
_SCORES |= {"mean_z2": "Mean z²", "crps": "CRPS", "coverage": "Coverage, %"}


def kriging_report(
    frame: gpd.GeoDataFrame, column: Column, onto: Onto, path: PathLike, **options: Any
) -> xr.Dataset | gpd.GeoDataFrame:
    """Krige, and write an HTML page with the map and all that a reader needs to judge it.

    The page has the samples, the variogram, the models compared, a cross-validation, the map, its
    uncertainty, any warnings and the call. A lazy grid is computed once to draw it, and stays lazy.

    Parameters
    ----------
    column, onto, **options
        As for `krige`.
    path
        Where to write the page.

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        What `krige` returns.

    Examples
    --------
    >>> import tempfile, gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     zinc = meuse.geostat.kriging_report("zinc", 100, f"{folder}/zinc.html", transform="log")
    >>> list(zinc)
    ['prediction', 'variance', 'lower', 'upper']
    """
    call = inspect.signature(krige).bind(frame, column, onto, **options)
    call.apply_defaults()
    with warnings.catch_warnings(record=True, action="always", category=GeostatWarning) as caught:
        fit, result = fit_and_krige(*call.args, **call.kwargs)
        page = kriging_page(fit, result)
    messages = list(dict.fromkeys(str(w.message) for w in caught if w.category is GeostatWarning))
    words = [_argument("values", column), _argument("onto", onto), repr(str(path))]
    words += [f"{name}={_argument(name, value)}" for name, value in options.items()]
    page.warnings(messages).call(f"samples.geostat.kriging_report({', '.join(words)})").write(path)
    for message in messages:
        warn(message)
    return result


def _argument(name: str, value: object) -> str:
    """Code for a plain value, and a variable's name for data."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_argument(key, item)}" for key, item in value.items()) + "}"
    if isinstance(value, Model):
        return repr(str(value))
    value = value.item() if isinstance(value, np.generic) else value
    names = isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)
    return repr(value) if names or isinstance(value, str | int | float | None) else name


@dataclass(frozen=True)
class Variant:
    """What differs on the page of a method that builds on a classical kriging."""

    mean: str
    """Ends the sentence that describes the mean."""
    origin: str
    """Where the model came from."""
    hold_out: Callable[[], pd.DataFrame]
    add_details: Callable[[Page], None]


def kriging_page(fit: Kriging, result: Result, variant: Variant | None = None) -> Page:
    """A map with its uncertainty, and the samples, model and checks that it rests on."""
    attrs, sites, validation = result.attrs, as_frame(fit.samples), None
    if len(sites) <= _MAX_VALIDATED:
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=GeostatWarning):
            validation = validate_with_rivals(fit, sites, variant.hold_out if variant else None)
    subtitle = f"{attrs['method'].capitalize()} from {counted(attrs['n'], 'sample')}"
    page = Page(f"Kriging of {attrs['column']}", subtitle)
    _add_maps(page.section("Map").paragraph(_method(attrs, variant)), result, sites)
    _add_samples(page.section("Samples"), fit, sites, result)
    _add_fit(page.section("Variogram model"), fit, sites, variant)
    if variant:
        variant.add_details(page)
    page.section("Cross-validation")
    if validation is None:
        page.paragraph(f"None was made: it takes from 3 to {_MAX_VALIDATED:,} samples.")
    else:
        _add_validation(page, validation)
    page.section("Settings").table({name: value for name, value in attrs.items() if name != "comparison"})
    return _add_listing(page, fit, validation)


def validation_page(validation: CrossValidation) -> Page:
    """The scores, and the predictions against the samples."""
    page = Page(f"Cross-validation of {validation.attrs['column']}", f"{validation.attrs['n']:,} samples")
    return _add_validation(page, validation).section("Settings").table(dict(validation.attrs))


def _method(attrs: Mapping[str, Any], variant: Variant | None) -> str:
    """The method in plain words."""
    which = {"all": "all samples", "auto": "the nearest samples and a thinning selection of farther ones"}
    used = which.get(attrs["neighbors"], f"the nearest {attrs['neighbors']} samples")
    used += f" within {attrs['radius']:g}" if "radius" in attrs else ""
    follows = [f"a polynomial of degree {attrs['trend']} in the coordinates"] if attrs.get("trend") else []
    follows += [listed(json.loads(attrs["covariates"]))] if "covariates" in attrs else []
    mean = f"follows {' and '.join(follows)}" if follows else "is taken as constant and unknown"
    mean = f"is given as {attrs['mean']:g}" if "mean" in attrs else mean
    mean = f"{mean if follows else 'is constant'}, {variant.mean}" if variant else mean
    text = f"Each prediction weighs {used} by the variogram model below. The mean {mean}."
    if "value_transform" in attrs:
        text += f" The values were kriged after a {attrs['value_transform']} transform, and transformed back."
    if "measurement_error" in attrs:
        text += " Measurement error is filtered out, so the map need not pass through the samples."
    return text


def _add_maps(page: Page, result: Result, sites: gpd.GeoDataFrame) -> None:
    name, marked = result.attrs["column"], len(sites) <= _MAX_MARKED
    shown = thinned(result) if isinstance(result, xr.Dataset) else result
    maps: list[tuple[str, Any, dict[str, Any], str]] = [
        ("Prediction", shown["prediction"], {}, "The best estimate." + " Dots mark the samples." * marked),
        (
            "Standard error",
            np.sqrt(shown["variance"]),
            {"ramp": "uncertainty"},
            "The likely size of the error, if the model is right.",
        ),
    ]
    if (level := result.attrs.get("interval")) and np.isfinite(shown["lower"]).any():
        look = {"limits": _shared_scale(shown["lower"], shown["upper"])}
        chance = f"{50 * (1 - level):.3g}%" + ("" if look["limits"] else ". Each limit has its own colors")
        maps.append(("Lower limit", shown["lower"], look, f"The chance of a lower value is {chance}."))
        maps.append(("Upper limit", shown["upper"], look, f"The chance of a higher value is {chance}."))
    for title, values, look, caption in maps:
        ax = draw_map(shown, values, title=title, label=name, **look)
        page.figure(plotting.mark_points(sites, ax) if marked else ax, caption)


def _shared_scale(lower: Any, upper: Any) -> tuple[float, float] | None:
    """One color scale for both limits, unless it would leave the lower one nearly flat."""
    low, high = np.nanquantile(lower, [0.002, 0.998])
    top = np.nanquantile(upper, 0.998)
    return (low, top) if 0 < top - low < 4 * (high - low) else None


def _add_samples(page: Page, fit: Kriging, sites: gpd.GeoDataFrame, result: Result) -> None:
    values, name, n = sites["value"], fit.samples.name, len(sites)
    figures = {"Minimum": values.min(), "Median": values.median(), "Mean": values.mean()}
    page.key_figures(figures | {"Maximum": values.max(), "Standard deviation": values.std()})
    rows, lost = len(fit.site_of_row), int((fit.site_of_row < 0).sum())
    changes = [f"{lost:,} left out as incomplete"] * (lost > 0)
    changes += [f"{rows - lost - n:,} averaged with another in the same place"] * (rows - lost > n)
    text = f"The table has {counted(rows, 'row')}, {listed(changes) or 'all of them used'}. "
    text += "No points were added, at the boundary or elsewhere."
    if n < _ENOUGH_SAMPLES:
        text += (
            f" A variogram is poorly determined by fewer than about {_ENOUGH_SAMPLES} samples, "
            "so the standard errors are only a rough guide."
        )
    page.paragraph(text)
    shown = sites.iloc[:: -(-n // _MAX_DRAWN)]
    page.figure(draw_map(shown, "value", title="Samples", label=name))
    ax = plotting.offscreen_axes()
    ax.hist(values, bins=1 if fit.samples.is_constant else 25, color=plotting.PRIMARY, edgecolor="white")
    page.figure(plotting.style(ax, title="Distribution", x=name, y="Samples"))
    page.table(_domain(fit, result), "The study area")


def _domain(fit: Kriging, result: Result) -> dict[str, object]:
    def extent(bounds: Any) -> str:
        return "x from {0:.8g} to {2:.8g}, y from {1:.8g} to {3:.8g}".format(*bounds)

    crs, xy, points = fit.samples.space.crs, fit.samples.xy, fit.samples.points
    rows: dict[str, object] = {"Coordinate system": "none given" if crs is None else crs.name}
    rows["Samples"] = extent([*xy.min(axis=0), *xy.max(axis=0)])
    if len(points) > 1:
        nearest = KDTree(points).query(points[:: -(-len(points) // _MAX_DRAWN)], [2])[0]
        rows["Median distance to the next sample"] = float(np.median(nearest))
    if isinstance(result, gpd.GeoDataFrame):
        return rows | {"Targets": f"{counted(len(result), 'feature')}, {extent(result.total_bounds)}"}
    grid = Raster.from_array(result["prediction"]).grid
    cells = "{:,} rows and {:,} columns of {:g} × {:g}".format(*grid.shape, *grid.resolution)
    return rows | {
        "Grid": cells,
        "Cell centers": extent([grid.x.min(), grid.y.min(), grid.x.max(), grid.y.max()]),
    }


def _add_fit(page: Page, fit: Kriging, sites: gpd.GeoDataFrame, variant: Variant | None) -> None:
    design, values, name = fit.sites.data[:, :-1], fit.sites.data[:, -1], fit.samples.name
    name = name if fit.transform is None else f"{fit.transform.name} {name}"
    if fit.terms > 1 or fit.regression is not None:
        values, name = values - design @ np.linalg.lstsq(design, values)[0], f"{name} (residuals)"
    model = parse_model(fit.attrs["model"])
    origin = "was given, not fitted" if fit.selection is None else "was fitted by restricted likelihood"
    origin = variant.origin if variant else origin
    page.paragraph(
        f"The model says how differences grow with distance. It {origin}. The nugget is the variation "
        "between samples side by side, and samples beyond the practical range say little about each other."
    )
    add_model(page, model, bins_for(sites, pd.Series(values, name=name), model))
    if fit.selection is not None:
        add_comparison(page, fit.selection.comparison, fit.selection.outliers)


def _add_validation(page: Page, validation: CrossValidation) -> Page:
    scores, z = validation.scores, validation.samples["z"].dropna()
    page.paragraph(_verdict(scores, len(z)))
    caption = "Lower RMSE, MAE and CRPS are better. If the variances are right, mean z² is near 1."
    caption += " The models were fitted to all samples, so the scores are slightly kind."
    if "standard_error" in scores:
        caption += " The stated error is the root of the mean kriging variance."
    table = scores[[name for name in _SCORES if name in scores]]
    table = table.assign(coverage=(100 * scores["coverage"]).round(1))
    page.table(table.rename(columns=_SCORES).rename_axis("Method"), caption)
    page.figure(validation.plot(ax=plotting.offscreen_axes()), "Points on the line are predicted exactly.")
    if len(z):
        shown = validation.samples.iloc[:: -(-len(validation.samples) // _MAX_DRAWN)]
        ax = draw_map(shown, "z", title="Standardized errors", label="z", ramp="differences")
        page.figure(
            ax, "Red samples are higher than predicted. Patches of one color point to a missed trend."
        )
    return page


def _verdict(scores: pd.DataFrame, n: int) -> str:
    own, plain = scores.iloc[0], scores.loc["inverse distance", "rmse"]
    text = f"Each sample was predicted without it. The typical error (RMSE) is {own['rmse']:.4g}"
    if not n or not plain:
        return f"{text}."
    change = own["rmse"] / plain - 1
    text += f", {abs(change):.0%} {'above' if change > 0 else 'below'} that of inverse distance weighting."
    text += f" The 95% intervals hold {own['coverage']:.1%} of the samples"
    miss, chance = own["coverage"] - 0.95, max(2 * np.sqrt(0.95 * 0.05 / n), 0.02)
    if abs(miss) <= chance:
        return f"{text}, in line with the stated uncertainty."
    return f"{text}, so the map {'overstates' if miss > 0 else 'understates'} its uncertainty."


def _add_listing(page: Page, fit: Kriging, validation: CrossValidation | None) -> Page:
    if len(fit.samples) > _MAX_LISTED:
        return page
    x, y = ([f"{number:.9g}" for number in axis] for axis in fit.samples.xy.T)
    table = pd.DataFrame({"x": x, "y": y, "Measured": [f"{number:.7g}" for number in fit.samples.values]})
    if validation is not None:
        held = validation.samples
        table = table.assign(**{"Predicted without it": held["prediction"], "z": held["z"].round(2)})
    return page.section("Appendix: the samples used").table(table)
