"""Running a simulator onto its targets, and labeling the result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.sites import Label
from gpdgeo.core.arrays import Block
from gpdgeo.core.columns import locations
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.legend import Legend
from gpdgeo.core.provenance import provenance
from gpdgeo.core.targets import FrameTargets, GridTargets
from gpdgeo.simulation.columns import with_realizations
from gpdgeo.simulation.plurigaussian.contacts import check_contacts
from gpdgeo.simulation.plurigaussian.rules import rule_text
from gpdgeo.simulation.plurigaussian.simulator import Simulator


@dataclass(frozen=True, eq=False)
class Classes:
    """How the classes appear in a result."""

    labels: Sequence[Label]
    codes: Block
    """In a raster, ascending, and then nodata."""
    legend: Legend
    dtype: Any = None
    """In a frame, if not that of the labels."""


def check_points(targets: GridTargets | FrameTargets) -> None:
    if isinstance(targets, FrameTargets):
        shapes = targets.frame.geometry
        if others := int((shapes.geom_type.ne("Point") & ~(shapes.isna() | shapes.is_empty)).sum()):
            raise InputError(
                f"a simulated class belongs to a point, and onto has {counted(others, 'other shape')}. "
                "Simulate on a grid, and summarize that by polygon."
            )


def ensemble(
    simulator: Simulator, targets: GridTargets | FrameTargets, classes: Classes, **settings: Any
) -> xr.DataArray | gpd.GeoDataFrame:
    """The realizations, with the record of how they were made."""
    layout, labels = simulator.layout, classes.labels
    attrs = provenance(
        "plurigaussian" if layout.fields == 2 else "truncated Gaussian",
        rule=rule_text(layout.tree, labels),
        proportions=dict(zip(map(str, labels), layout.proportions.round(12).tolist(), strict=True)),
        apart=[[labels[i], labels[j]] for i, j in np.argwhere(np.triu(layout.apart))],
        model="; ".join(str(field.model) for field in simulator.fields),
        realizations=simulator.n,
        **settings,
    )
    if isinstance(targets, FrameTargets):
        return with_realizations(targets.frame, _columns(simulator, targets, classes), attrs)
    cells = simulator.on_cells(targets, classes.codes)
    check_contacts(simulator, targets.raster.grid, cells, classes.codes, labels)
    attrs |= {"_FillValue": classes.codes[-1], **classes.legend.attrs()}
    leading = {"realization": np.arange(simulator.n)}
    result = targets.raster.label(cells, attrs=attrs, leading=leading, name="classes")
    if targets.crs is not None and targets.raster.grid.crs is None:
        result.rio.write_crs(targets.crs, inplace=True)
    return result


def _columns(simulator: Simulator, targets: FrameTargets, classes: Classes) -> list[Any]:
    xy, labels = locations(targets.frame), pd.Series(list(classes.labels))
    placed, found = ~np.isnan(xy[:, 0]), np.full((simulator.n, len(xy)), -1)
    found[:, placed] = simulator.at_points(xy[placed])
    dtype = classes.dtype
    categorical = isinstance(dtype, pd.CategoricalDtype) and labels.isin(dtype.categories).all()
    if categorical or (dtype is not None and dtype.kind == "b"):
        labels = labels.astype(dtype)
    if not placed.all():
        warn(f"{counted(int((~placed).sum()), 'target')} without a geometry came back as missing.")
        labels = labels.convert_dtypes()  # Else a missing class would turn the codes into floats.
    return [labels.array.take(row, allow_fill=True) for row in found]
