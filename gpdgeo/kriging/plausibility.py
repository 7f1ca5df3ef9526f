"""Warnings for mix-ups of CRS and units, which give a smooth, flat and believable map."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np
from scipy.spatial import KDTree

from gpdgeo.core.columns import locations
from gpdgeo.core.crs import full_turn, needs_transform
from gpdgeo.core.errors import warn
from gpdgeo.core.samples import Samples
from gpdgeo.core.space import Space
from gpdgeo.core.targets import FrameTargets, GridTargets
from gpdgeo.variogram.models import Model

_PROBES = 1000


def check_reach(samples: Samples, targets: GridTargets | FrameTargets, model: Model) -> None:
    """Warn if the targets lie nowhere near the samples."""
    if isinstance(targets, GridTargets):
        cells = targets.raster.grid
        corners = np.array([[cells.x[0], cells.y[-1]], [cells.x[-1], cells.y[0]]])
    else:
        corners = targets.frame.total_bounds.reshape(2, 2) if len(targets.frame) else np.full((2, 2), np.nan)
    if len(samples) < 2 or not np.isfinite(corners).all():
        return
    space = samples.space
    turn = full_turn(space.crs) if space.crs is not None and space.geographic else 0
    nearest = (np.clip(samples.xy + np.array([shift, 0]), *corners) for shift in {-turn, 0, turn})
    gap = min(np.linalg.norm(space.embed(xy) - samples.points, axis=1).min() for xy in nearest)
    levels = math.isfinite(model.practical_range)
    if gap > max(samples.diagonal, model.practical_range if levels else 0):
        result = "only their mean or trend" if levels else "a far extrapolation"
        warn(
            f"the targets are at least {_length(gap, space)} from the samples, which span "
            f"{_length(samples.diagonal, space)}, so the result is {result}. "
            "Check the CRS of both, and that x and y are not swapped."
        )


def check_model_units(model: Model, samples: Samples, frame: gpd.GeoDataFrame) -> None:
    """Warn if the ranges of a given model seem to be in other units than the distances."""
    if len(samples) < 2 or not model.practical_range:
        return
    space, points = samples.space, samples.points
    tree = KDTree(points, leafsize=64, balanced_tree=False, compact_nodes=False)  # The quickest to build.
    spacing = np.median(tree.query(points[:: -(-len(points) // _PROBES)], k=2)[0][:, 1])
    if model.practical_range < spacing / 20:
        units = "meters for lon/lat, not degrees" if space.geographic else "the units of the targets' CRS"
        warn(
            f"the model reaches {_length(model.practical_range, space)}, but samples are about "
            f"{_length(spacing, space)} apart, so the map is flat between them. Ranges are in {units}."
        )
    elif space.crs is not None and needs_transform(frame.crs, space.crs):
        ends = [0, int(np.linalg.norm(points - points[0], axis=1).argmax())]
        xy = locations(frame.iloc[[int((samples.site_of_row == end).argmax()) for end in ends]])
        before = np.linalg.norm(np.diff(Space.around(xy, frame.crs).embed(xy), axis=0))
        stretch = np.linalg.norm(np.diff(points[ends], axis=0)) / before
        if not 0.9 < stretch < 1.1:
            warn(
                f"the model's ranges are taken in the targets' CRS ({space.crs.name}), where distances are "
                f"{stretch:.3g} times those in the samples' CRS. If the model was fitted in the samples' "
                "CRS, scale its ranges by that."
            )


def _length(distance: float, space: Space) -> str:
    return f"{float(f'{distance:.3g}'):,.10g} {space.unit}".rstrip()
