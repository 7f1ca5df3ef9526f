"""What the ``smooth`` and ``mesh`` tools do."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
import xarray as xr

import gpdgeo
from gpdgeo.core.columns import has_column, select_column
from gpdgeo.core.errors import InputError, counted, did_you_mean, listed, warn
from gpdgeo.core.space import Space
from gpdgeo.core.targets import FrameTargets
from gpdgeo.io.job_target import BLOCK
from gpdgeo.smoothing import Mesh, Smooth, mesh, smooth
from gpdgeo.smoothing.times import time_text
from gpdgeo.tools.declaration import Outcome, option
from gpdgeo.tools.inputs import load_covariates, load_vector
from gpdgeo.tools.smoothing.times import times_to_map, with_times
from gpdgeo.tools.sources import load_features
from gpdgeo.tools.targets import load_targets

_IN_TIME = ("times", "time_step", "splines", "lambda_time", "station_column", "stations")
_SETTINGS = ("splines", "penalty", "lambda_space", "lambda_time", "seed")


def run_smooth(options: SimpleNamespace) -> Outcome:
    """All that can be wrong with the options is found before the fit, which may take minutes."""
    samples, time = load_vector(options), None
    if options.time is not None:
        time = select_column(samples, options.time).name
        samples = with_times(samples, time, options.date_order)
    elif needless := [name for name in _IN_TIME if getattr(options, name) is not None]:
        raise InputError(f"{option(needless[0])} needs the samples' times. Name their field with --time.")
    area, domain = _domain(options, samples)
    onto, times = _targets(options, samples, area, time)
    fields = [select_column(samples, name).name for name in options.covariate_fields or ()]
    held, stations = _held(options, samples, fields, onto), _stations(options, samples)
    with _naming_the_mesh_option():
        fit = smooth(
            samples,
            options.column,
            domain=domain,
            time=time,
            covariates=load_covariates(options.covariates, fields),
            resolution=_mesh_resolution(options, samples, domain),
            **{name: getattr(options, name) for name in _SETTINGS},
        )
    result = fit.predict(onto, times=times, covariates=held, standard_error=options.standard_error)
    if isinstance(result, gpd.GeoDataFrame) and len(result) > len(onto) and "target_fid" not in result:
        # QGIS makes a field named fid the key of a GeoPackage, and could not save it repeated.
        result = result.rename(columns={"fid": "target_fid"})
    files = {"output": result, "save_mesh": fit.mesh.to_frame()}
    if options.residuals is not None:
        files["residuals"] = _with_residuals(samples, fit)

    def report(written: Mapping[str, Path]) -> Any:
        from gpdgeo.report.smooth import smooth_page

        if not isinstance(result, xr.Dataset):
            return smooth_page(fit, {}, times, stations)
        maps = {str(name): gpdgeo.open_raster(written["output"], band=str(name)) for name in result}
        return smooth_page(fit, maps, times, stations)

    figures = {
        **fit.attrs,
        **_mesh_figures(fit.mesh),
        **{name: getattr(fit, name) for name in ("dof", "sigma2", "gcv", "lambda_space", "lambda_time")},
        "times": None if times is None else [time_text(time) for time in times],
        "coefficients": fit.coefficients.to_dict("index"),
    }
    return Outcome(f"{fit!r}\n{_where(result, times)}", figures, files, report)


def run_mesh(options: SimpleNamespace) -> Outcome:
    samples = None if options.samples is None else load_features(options.samples)
    with _naming_the_mesh_option():
        made = mesh(_polygons(load_vector(options), options.input), options.mesh_resolution, samples=samples)

    def report(_: Mapping[str, Path]) -> Any:
        from gpdgeo.report.smooth import mesh_page

        return mesh_page(made, samples)

    figures = _mesh_figures(made)
    summary = (
        f"Mesh of {counted(len(made.nodes), 'node')} and {counted(len(made.triangles), 'triangle')}, "
        f"in {counted(figures['parts'], 'part')}\n"
        + f"  resolution      {made.resolution:.6g} {Space(made.crs).unit}".rstrip()
        + f"\n  smallest angle  {figures['smallest_angle']:.3g}°"
    )
    return Outcome(summary, figures, {"output": made.to_frame()}, report)


def _mesh_figures(made: Mesh) -> dict[str, Any]:
    return {
        "nodes": len(made.nodes),
        "triangles": len(made.triangles),
        "parts": int(made.parts.max()) + 1,
        "mesh_resolution": made.resolution,
        "smallest_angle": float(made.to_frame()["smallest_angle"].min()),
    }


@contextmanager
def _naming_the_mesh_option() -> Iterator[None]:
    """The library's `resolution` is the mesh's, but ``--resolution`` is the grid's."""
    try:
        yield
    except InputError as error:
        message = re.sub(r"^resolution\b(?!=)", "--mesh-resolution", str(error))
        raise InputError(re.sub(r"\bresolution=", "mesh_resolution=", message)) from error


def _domain(options: SimpleNamespace, samples: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, Any]:
    """The area for a new grid, in the samples' CRS, and the polygons or the mesh for the fit."""
    if options.mesh is None and options.domain is None:
        raise InputError("say where the variable exists: --domain for polygons, or --mesh for triangles.")
    if options.mesh is None:
        area = domain = _polygons(load_features(options.domain), options.domain)
    else:
        for name in ("domain", "mesh_resolution"):
            if getattr(options, name) is not None:
                raise InputError(
                    f"--mesh gives the triangles, and {option(name)} describes new ones. Give one."
                )
        domain = Mesh.from_frame(load_features(options.mesh))
        area = gpd.GeoDataFrame(geometry=[domain.domain], crs=domain.crs)
    if area.crs is None or samples.crs is None:
        return area.set_crs(area.crs or samples.crs), domain
    # With more corners, a straight edge bends with the projection.
    pieces = (
        area.geometry.dropna().segmentize(
            max(shapely.length(area.geometry.dropna().array).sum(), 1e-9) / 2000
        )
        if area.crs != samples.crs
        else area.geometry
    )
    return gpd.GeoDataFrame(geometry=pieces.to_crs(samples.crs)), domain


def _polygons(frame: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    """A table of points is taken for the corners of one outline, as R's smoothers take it."""
    if len(frame) < 3 or not (frame.geom_type == "Point").all():
        return frame
    outline = shapely.Polygon(frame.get_coordinates().to_numpy())
    if not outline.is_valid:
        raise InputError(
            f"{Path(source).name} holds points, which in their order do not form an outline. "
            "Give the domain as polygons."
        )
    warn(f"the {len(frame):,} points of {Path(source).name} were joined in order, as the domain's outline.")
    return gpd.GeoDataFrame(geometry=[outline], crs=frame.crs)


def _targets(
    options: SimpleNamespace, samples: gpd.GeoDataFrame, area: gpd.GeoDataFrame, time: Any
) -> tuple[Any, pd.Index | None]:
    if time is None:
        return load_targets(options, area), None
    # A tile holds all of its times, so a cube's tiles are the smallest that can be written.
    onto = load_targets(SimpleNamespace(**vars(options) | {"chunks": options.chunks or BLOCK}), area)
    if isinstance(onto, xr.DataArray) or options.times or options.time_step:
        return onto, times_to_map(options, samples[time])
    if not has_column(onto, time):
        raise InputError(
            f"the targets have no field {time!r} to say when to predict.{did_you_mean(time, onto.columns)} "
            "Add it, or give --times or --time-step."
        )
    return with_times(onto, time, options.date_order), None


def _held(
    options: SimpleNamespace, samples: gpd.GeoDataFrame, fields: list[Any], onto: Any
) -> dict[str, Any]:
    held: dict[str, Any] = {}
    for text in options.covariate_values or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value) or name in held:
            raise InputError(f"--covariate-values takes each covariate once, as in depth=10, not {text!r}.")
        held[name] = value
        if name not in fields or pd.api.types.is_numeric_dtype(samples[name]):
            with suppress(ValueError):
                held[name] = float(value)
    carried = onto.columns if isinstance(onto, gpd.GeoDataFrame) else ()
    if lacking := [name for name in fields if name not in held and name not in carried]:
        raise InputError(
            f"the targets have no values of the covariate {lacking[0]!r}. "
            "Give one for all with --covariate-values, as name=value, or a raster with --covariates."
        )
    return held


def _stations(options: SimpleNamespace, samples: gpd.GeoDataFrame) -> pd.Series | None:
    """The rows of the stations to plot, each with its station's name."""
    if (options.station_column is None) != (options.stations is None):
        raise InputError(
            "--stations lists those to plot, and --station-column is the field of their names. Give both."
        )
    if options.station_column is None:
        return None
    names = select_column(samples, options.station_column).convert_dtypes().dropna().astype(str)
    for name in options.stations:
        if name not in (known := names.unique().tolist()):
            raise InputError(
                f"no station is named {name!r}.{did_you_mean(name, known)} Names: {listed(known)}."
            )
    return pd.concat([names[names == name] for name in dict.fromkeys(options.stations)])


def _mesh_resolution(options: SimpleNamespace, samples: gpd.GeoDataFrame, domain: Any) -> float | None:
    """A distance is given in the samples' units, and a mesh is made in the domain's."""
    if options.mesh_resolution is None or samples.crs is None or domain.crs is None:
        return options.mesh_resolution
    given, wanted = (
        1 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
        for crs in (samples.crs, domain.crs)
    )
    return options.mesh_resolution * (given / wanted)


def _with_residuals(samples: gpd.GeoDataFrame, fit: Smooth) -> gpd.GeoDataFrame:
    columns = {"fitted": fit.fitted.to_numpy(), "residual": fit.residuals.to_numpy()}
    return FrameTargets(samples, samples.crs).label(columns, fit.attrs)


def _where(result: Any, times: pd.Index | None) -> str:
    if isinstance(result, xr.Dataset):
        where = " × ".join(f"{size:,}" for size in result["prediction"].shape[-2:]) + " cells"
    else:
        where = counted(len(result) // (1 if times is None else len(times)), "feature")
    if times is None:
        return f"Predicted onto {where}"
    if len(times) <= 4:
        return f"Predicted onto {where} at {', '.join(map(time_text, times))}"
    span = f"from {time_text(times[0])} to {time_text(times[-1])}"
    return f"Predicted onto {where} at {len(times):,} times, {span}"
