"""The tool that simulates classes between samples."""

from __future__ import annotations

import dataclasses
import json
from types import SimpleNamespace
from typing import Any

import xarray as xr

from gpdgeo.core.errors import InputError, counted
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import load_vector, vector_input
from gpdgeo.tools.targets import TARGETS, load_targets


def _run(options: SimpleNamespace) -> Outcome:
    samples, neighbors = load_vector(options), options.neighbors.strip()
    result = samples.geostat.simulate_classes(
        options.column,
        load_targets(options, samples),
        proportions=_proportions(options.proportions),
        neighbors=int(neighbors) if neighbors.isdecimal() else neighbors,
        **{name: getattr(options, name) for name in ("rule", "forbid", "model", "n", "seed")},
    )
    hidden = ("_FillValue", "palette", "class_names")
    figures = {key: value for key, value in result.attrs.items() if key not in hidden}
    figures |= {key: json.loads(figures[key]) for key in ("proportions", "apart")}
    where = counted(len(result), "feature")
    if isinstance(result, xr.DataArray):
        where = " × ".join(f"{size:,}" for size in result.shape[1:]) + " cells"
    return Outcome(_summary(figures, where), figures, {"output": result})


def _proportions(text: str) -> Any:
    if "=" not in text:
        return text.strip()
    shares, name = {}, ""
    for piece in text.split(","):
        name, equals, share = (name + piece).rpartition("=")
        if not equals:  # The comma belongs to a name.
            name = f"{share},"
            continue
        try:
            shares[name.strip().strip("\"'")], name = float(share.strip().removesuffix("%")), ""
        except ValueError:
            break
    if name:
        raise InputError(f"cannot read --proportions {text!r}. Write it as 'sand=0.3, clay=0.7'.")
    return shares


def _summary(figures: dict[str, Any], where: str) -> str:
    shares = ", ".join(f"{name} {share:.1%}" for name, share in figures["proportions"].items())
    apart = "; ".join(f"{a} and {b}" for a, b in figures["apart"]) or "none"
    return (
        f"{counted(figures['realizations'], 'realization')} of {figures['column']}, from "
        f"{counted(figures['n'], 'sample')} onto {where}, with seed {figures['seed']}.\n"
        f"Rule: {figures['rule']}\nKept apart: {apart}\nProportions: {shares}\n"
        f"Latent fields: {figures['model']}"
    )


TOOLS = (
    Tool(
        name="simulate_classes",
        title="Simulate classes from points",
        group="Simulation",
        summary="Draw possible maps of a class, such as rock type, that agree with its samples.",
        description=(
            "Cuts one or two hidden Gaussian fields at thresholds (truncated Gaussian or plurigaussian "
            "simulation). The maps follow the proportions of the classes, their indicator variograms, and a "
            "rule that says which may touch. A raster has a band of class codes for each realization, and a "
            "cell that holds samples has their most frequent class. Points get a field for each realization."
        ),
        example="gpdgeo simulate-classes sites.csv --column rock --resolution 50 --n 20 -o rock.tif",
        run=_run,
        parameters=(
            *vector_input("The samples: points, or a table with coordinates."),
            Parameter(
                "column",
                "field",
                "The classes: text or whole numbers.",
                required=True,
                label="Field of classes",
            ),
            *(
                dataclasses.replace(
                    target,
                    help="Instead of a new grid: a raster to match, or points.",
                    label={"raster": "Or a raster to match", "features": "Points to simulate"},
                )
                if target.name == "onto"
                else target
                for target in TARGETS
            ),
            Parameter("n", "integer", "The number of realizations.", 1, label="Realizations"),
            Parameter(
                "rule",
                "text",
                "Every class in order, where only neighbors touch; a second field splits a group in "
                "brackets: 'sand, (silt, peat), clay'. By default it is found from the samples.",
                label="Rule of contacts",
            ),
            Parameter(
                "forbid",
                "text",
                "Pairs that must not touch: '(sand, clay), (sand, peat)'.",
                label="Classes that must not touch",
            ),
            Parameter(
                "proportions",
                "text",
                "declustered, samples, or a share for each class: 'sand=0.3, clay=0.7'.",
                "declustered",
            ),
            Parameter(
                "model",
                "text",
                "auto, a family to fit, or the hidden fields' models: '1 Gau(300); 1 Gau(150)'.",
                "auto",
                advanced=True,
                label="Latent variogram models",
            ),
            Parameter(
                "neighbors", "text", "Samples to krige from: a count, all or auto.", "auto", advanced=True
            ),
            Parameter("seed", "integer", "The same seed gives the same maps. By default one is drawn."),
        ),
        outputs=(
            Output(
                "output",
                "layer",
                "The realizations.",
                required=True,
                style="classes",
                label="Simulated classes",
            ),
        ),
        figures=("seed",),
        reference="Armstrong and others (2011)",
    ),
)
