"""The options that say which cells of a raster are neighbors, and their loader."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from gpdgeo.core.errors import InputError
from gpdgeo.core.limits import read_small_file
from gpdgeo.tools.declaration import Parameter

STENCIL = (
    Parameter(
        "radius",
        "distance",
        "For a raster: cells whose centers lie within this distance are neighbors (meters for lon/lat).",
    ),
    Parameter(
        "stencil",
        "text",
        "For a raster: weights around a cell, in rows from north to south, such as "
        '"1 2 1; 2 0 2; 1 2 1", or a text file with one row to a line.',
        advanced=True,
        only="raster",
    ),
)
"""To go beside a ``weights`` parameter, whose queen, rook and bishop apply to cells too."""


def load_stencil(options: SimpleNamespace) -> dict[str, Any]:
    """The keywords `weights` and `radius` of a raster's test."""
    given = [name for name in ("weights", "radius", "stencil") if getattr(options, name, None) is not None]
    if len(given) > 1:
        raise InputError(f"--{given[0]} and --{given[1]} both say which cells are neighbors. Leave one out.")
    weights = _read_kernel(options.stencil) if given == ["stencil"] else getattr(options, "weights", None)
    return {"weights": weights, "radius": getattr(options, "radius", None)}


def _read_kernel(given: str) -> list[list[float]]:
    try:
        text = read_small_file(given, "a stencil")
    except OSError:
        text = given
    lines = [line.replace(",", " ").split() for line in text.replace(";", "\n").splitlines()]
    try:
        rows = [[float(word) for word in line] for line in lines if line]
    except ValueError:
        rows = []
    if len({len(row) for row in rows}) != 1:
        raise InputError(
            f"--stencil {given!r} is not rows of numbers of equal length, nor a file of them. "
            'Write it like "0 1 0; 1 0 1; 0 1 0".'
        )
    return rows
