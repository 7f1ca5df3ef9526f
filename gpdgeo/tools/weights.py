"""Spatial weights: the options that every tool with neighbors shares, and the tools that show them."""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING

import geopandas as gpd

import gpdgeo
from gpdgeo.core.errors import InputError
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.inputs import REPORT, load_vector, vector_input

if TYPE_CHECKING:
    from libpysal.graph import Graph

    from gpdgeo.report import Page
    from gpdgeo.weights import WeightsSummary
    from gpdgeo.weights.rules import Rule

_KIND = Parameter(
    "weights",
    "choice",
    "Who is a neighbor: polygons that meet (queen), share a border (rook, shared_border) or only a corner "
    "(bishop), or rows that are near (the others). Left out, it is queen for polygons and knn for points.",
    choices=(
        "queen", "rook", "bishop", "shared_border",
        "knn", "distance_band", "delaunay", "inverse_distance", "exponential", "kernel",
    ),
)  # fmt: skip
_SETTINGS = (
    Parameter("k", "integer", "How many nearest neighbors to take; 8 if left out, for knn and kernel."),
    Parameter(
        "radius",
        "number",
        "The longest link, in CRS units, or meters for lon/lat. Left out, it leaves no row alone.",
    ),
    Parameter("order", "integer", "Link polygons that are this many steps apart.", 1, advanced=True),
    Parameter("cumulative", "flag", "Include the lower orders too.", False, advanced=True),
    Parameter(
        "tolerance",
        "number",
        "The widest gap between polygons that counts as contact, in CRS units, or meters for lon/lat.",
        0,
        advanced=True,
    ),
    Parameter(
        "gamma",
        "number",
        "The exponent of inverse_distance, exponential and shared_border weights; 1 if left out.",
        advanced=True,
    ),
    Parameter(
        "bandwidth", "number", "The distance that scales exponential and kernel weights.", advanced=True
    ),
    Parameter(
        "kernel",
        "choice",
        "The shape of kernel weights; triangular if left out.",
        choices=("triangular", "epanechnikov", "bisquare", "tricube", "gaussian", "uniform"),
        advanced=True,
    ),
)
WEIGHTS = (
    _KIND,
    *_SETTINGS,
    Parameter("weights_file", "file", "A GAL or GWT file to take the weights from.", advanced=True),
    Parameter(
        "id_column", "field", "The column with the ids of a GAL or GWT file.", advanced=True, numeric=False
    ),
    Parameter("binary", "flag", "Give every link of the weights file a weight of 1.", False, advanced=True),
)
"""Every kind of weights with its settings, or a file. `load_weights` reads them."""


def load_weights(options: SimpleNamespace, frame: gpd.GeoDataFrame) -> Rule | Graph:
    """What ``weights=`` takes, from the options in `WEIGHTS`."""
    from gpdgeo.weights.rules import Rule, default_kind

    values = {p: getattr(options, p.name, None) for p in (_KIND, *_SETTINGS)}
    given = {p.name: value for p, value in values.items() if value not in (None, p.default)}
    binary = bool(getattr(options, "binary", False))
    if path := getattr(options, "weights_file", None):
        if given:
            raise InputError(
                f"{option(next(iter(given)))} has no meaning with --weights-file. Drop one of them."
            )
        return gpdgeo.read_weights(path, frame, id_column=getattr(options, "id_column", None), binary=binary)
    if binary:
        raise InputError("--binary applies only to a --weights-file. Drop it.")
    implied = {"kernel": "kernel", "bandwidth": "kernel", "k": "knn", "radius": "distance_band"}
    kind = given.pop("weights", None) or next((implied[name] for name in implied if name in given), None)
    return Rule(kind or default_kind(frame.geometry), **given)
