"""The tool that draws Gaussian random fields from a model alone."""

from __future__ import annotations

import dataclasses
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import xarray as xr

import gpdgeo
from gpdgeo.core.crs import as_crs
from gpdgeo.core.errors import InputError, counted
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.targets import TARGETS, load_targets

_METHODS = {"circulant": "circulant embedding", "spectral": "the spectral method"}
_WITHOUT_SAMPLES: dict[str, dict[str, Any]] = {
    "extent": {"help": "The new grid's bounds, in its CRS."},
    "grid_crs": {
        "help": "The new grid's CRS. Without one, a grid over an extent has none.",
        "advanced": False,
    },
}
# Larger ensembles are streamed to their file.
_VALUES_IN_MEMORY = 100_000_000


def _run(options: SimpleNamespace) -> Outcome:
    result = gpdgeo.simulate(
        options.model,
        _targets(options),
        n=options.n,
        seed=options.seed,
        mean=options.mean,
        method=options.method,
    )
    figures = {key: result.attrs[key] for key in ("method", "model", "mean", "realizations", "seed")}
    if isinstance(result, xr.DataArray):
        where = " × ".join(f"{size:,}" for size in result.rio.shape) + " cells"
    else:
        where = counted(len(result), "feature")
    summary = (
        f"Drew {counted(options.n, 'realization')} of {figures['model']} on {where}, "
        f"by {_METHODS[figures['method']]}, with seed {figures['seed']}."
    )
    if options.extent and options.grid_crs is None:
        summary += " The grid has no CRS, so ranges are in the extent's own units. --grid-crs gives it one."
    return Outcome(summary, figures, {"output": result})


def _targets(options: SimpleNamespace) -> Any:
    if options.onto is None and (options.resolution is None or not (options.extent or options.boundary)):
        raise InputError(
            "say where to simulate: --resolution with --extent or --boundary for a new grid, "
            "or --onto for a raster or features."
        )
    onto = load_targets(options, gpd.GeoDataFrame(geometry=[], crs=as_crs(options.grid_crs)))
    if not isinstance(onto, xr.DataArray):
        return onto
    if options.method == "circulant":
        for name in ("chunks", "resume", "dry_run"):
            if getattr(options, name, None):
                raise InputError(
                    f"{option(name)} works tile by tile, and circulant embedding makes the whole grid at "
                    "once. Leave it out, or use --method spectral."
                )
        return onto.compute()
    too_many = onto.chunks is None and options.n * onto.size > _VALUES_IN_MEMORY
    return onto.chunk(256) if too_many else onto


TOOLS = (
    Tool(
        name="simulate_field",
        title="Simulate a Gaussian field",
        group="Simulation",
        summary="Draw random maps that have a given variogram, without samples.",
        description=(
            "Shows what a variogram model looks like, and makes test data whose truth is known. Each "
            "realization is a band, or a field of the features. The two methods give different maps for "
            "one seed, so to repeat a run, give the seed and the method that it reports."
        ),
        example=(
            "gpdgeo simulate-field --model '1 Sph(60, 30, 0.5)' --extent 0 0 300 200 --resolution 1 "
            "--n 3 -o fields.tif"
        ),
        run=_run,
        parameters=(
            Parameter(
                "model", "text", "A model with a sill, such as '0.1 Nug(0) + 0.9 Sph(300)'.", required=True
            ),
            *(dataclasses.replace(p, **_WITHOUT_SAMPLES.get(p.name, {})) for p in TARGETS),
            Parameter("n", "integer", "How many realizations.", 1, label="Number of realizations"),
            Parameter("mean", "number", "The mean of the field.", 0.0),
            Parameter(
                "method",
                "choice",
                "circulant is exact, for a plane grid in memory. spectral works anywhere, and gives the same "
                "map for any chunks. auto takes the first where it can.",
                "auto",
                choices=("auto", "circulant", "spectral"),
                advanced=True,
                only="raster",
            ),
            Parameter("seed", "integer", "Seed of the random numbers. Drawn if not given.", advanced=True),
        ),
        outputs=(
            Output(
                "output", "layer", "The realizations.", required=True, style="values", label="Gaussian field"
            ),
        ),
        figures=("seed",),
        reference="Dietrich and Newsam (1997); Shinozuka and Jan (1972)",
    ),
)
