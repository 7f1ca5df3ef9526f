"""The ``simulate`` tool."""

from __future__ import annotations

from dataclasses import replace
from types import SimpleNamespace

import xarray as xr

import gpdgeo
from gpdgeo.core.errors import counted
from gpdgeo.core.limits import check_realizations
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import SEED, load_vector
from gpdgeo.tools.kriging import METHOD, SAMPLES, method_settings
from gpdgeo.tools.targets import TARGETS, load_targets
from gpdgeo.tools.variogram import model_figures

_VALUES_IN_MEMORY = 32_000_000


def _simulate(options: SimpleNamespace) -> Outcome:
    samples, n = load_vector(options), check_realizations(options.n)
    onto = load_targets(options, samples)
    if isinstance(onto, xr.DataArray) and onto.chunks is None and onto.size * n > _VALUES_IN_MEMORY:
        onto = onto.chunk(256)
    result = samples.geostat.simulate(
        options.column, onto, n=n, seed=options.seed, **method_settings(options)
    )
    attrs, model = result.attrs, gpdgeo.variogram.parse_model(result.attrs["model"])
    if isinstance(result, xr.DataArray):
        where = " × ".join(f"{size:,}" for size in result.shape[1:]) + " cells"
    else:
        where = counted(len(result), "feature")
    summary = (
        f"{counted(n, 'realization')} of {attrs['column']}, "
        f"from {counted(attrs['n'], 'sample')} onto {where}\n"
        f"  model      {model.text(5)}\n  method     {attrs['conditioning']}\n"
        f"  neighbors  {attrs['neighbors']}\n  seed       {attrs['seed']}"
    )
    return Outcome(summary, {**attrs, **model_figures(model)}, {"output": result})


TOOLS = (
    Tool(
        name="simulate",
        title="Conditional simulation",
        group="Simulation",
        summary="Draw possible maps of a variable that pass through its samples.",
        description=(
            "A kriged map is smoother than the truth. Each realization is as rough as the variogram says, "
            "and together they show what the samples leave open, such as how much of a field is above a "
            "limit. A grid gets a band for each realization; features get a field for each, and a polygon "
            "gets its mean. Choose a transform for a variable that is skewed or cannot be negative."
        ),
        example=(
            "gpdgeo simulate samples.csv --column zinc --transform log --resolution 40 --n 100 "
            "--seed 1 -o zinc.tif"
        ),
        run=_simulate,
        parameters=(
            *SAMPLES,
            *TARGETS,
            Parameter("n", "integer", "How many realizations.", 1, label="Number of realizations"),
            replace(SEED, default=None, help=f"{SEED.help} By default one is drawn and shown."),
            *(parameter for parameter in METHOD if parameter.name != "regressor"),
        ),
        outputs=(Output("output", "layer", "The realizations.", True, "values", label="Realizations"),),
        figures=("seed", "nugget", "sill", "practical_range"),
        reference="Journel, A. G. and Huijbregts, C. J. (1978). Mining Geostatistics, ch. 7. Academic Press.",
    ),
)
