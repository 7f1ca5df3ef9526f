"""What a kriging of one variable is asked to deliver."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import xarray as xr

from gpdgeo.core.crs import is_geographic
from gpdgeo.core.errors import InputError, check_positive, warn
from gpdgeo.core.targets import FrameTargets, GridTargets, Onto, resolve_onto
from gpdgeo.kriging.drift import Covariates, Sources, find_sources
from gpdgeo.kriging.fitting import Kriging
from gpdgeo.kriging.neighborhood import Neighborhood
from gpdgeo.kriging.predictor import Predictor, predict_cells, predict_rows


@dataclass(frozen=True, eq=False)
class Request:
    """The targets, the size of their blocks, and the probability of the intervals."""

    targets: GridTargets | FrameTargets
    block: float | tuple[float, float] | None
    interval: float | None

    @classmethod
    def check(
        cls,
        frame: gpd.GeoDataFrame,
        onto: Onto,
        block: bool | float,
        interval: float | None,
        transform: object,
    ) -> Request:
        interval = 0.95 if interval is None and transform else interval
        if interval is not None and not (isinstance(interval, numbers.Real) and 0 < interval < 1):
            raise InputError(f"interval is a probability such as 0.95, not {interval!r}.")
        targets = resolve_onto(onto, frame)
        return cls(targets, _rectangle(block, targets, transform), interval)

    def sources(self, covariates: Covariates | None) -> Sources:
        return find_sources(covariates, self.targets.layers if isinstance(self.targets, GridTargets) else {})

    def neighborhood(self, fit: Kriging) -> Neighborhood | None:
        if fit.neighborhood and isinstance(self.targets, GridTargets):
            return dataclasses.replace(fit.neighborhood, spread=False)  # A cell is served by its center.
        return fit.neighborhood

    def deliver(
        self, fit: Kriging, predictor: Predictor, settings: Mapping[str, Any]
    ) -> xr.Dataset | gpd.GeoDataFrame:
        """Predict at the targets, and label the result."""
        targets, attrs = self.targets, dict(settings)
        attrs |= {"interval": self.interval} if self.interval else {}
        if self.block:
            sides = self.block if isinstance(self.block, tuple) else (self.block, self.block)
            attrs["block"] = "{:g} × {:g}".format(*sides)
        if isinstance(targets, GridTargets):
            return targets.label(predict_cells(predictor, targets, fit.drift.on_cells(targets)), attrs)
        drift = fit.drift.at_rows(targets.frame, fit.samples.space)
        return targets.label(predict_rows(predictor, targets, drift), attrs)


def _rectangle(
    block: bool | float, targets: GridTargets | FrameTargets, transform: object
) -> float | tuple[float, float] | None:
    shapes = isinstance(targets, FrameTargets) and (targets.frame.geom_type.dropna() != "Point").any()
    if transform and (block or shapes):
        raise InputError(
            "the mean over a block or polygon cannot be transformed back. Leave the transform out, or "
            "krige onto a fine grid and average its cells."
        )
    if block is False:
        return None
    if block is not True:
        side = check_positive("block", block)
        if side < 1 and is_geographic(targets.crs):
            warn(f"block={side:g} is in meters, not degrees. For the means of cells, use block=True.")
        return side
    if isinstance(targets, FrameTargets):
        raise InputError("block=True takes the size of a grid's cells. For points, give the block's side.")
    return targets.raster.grid.resolution
