"""The result of smoothing."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.errors import InputError, check_positive, counted
from gpdgeo.core.provenance import provenance
from gpdgeo.core.targets import GridTargets, Onto, resolve_onto
from gpdgeo.core.template import grid
from gpdgeo.smoothing import plots
from gpdgeo.smoothing.covariates import Effects, is_raster
from gpdgeo.smoothing.meshing import Mesh
from gpdgeo.smoothing.onto_cells import CUBE_TILE, predict_cells
from gpdgeo.smoothing.onto_rows import predict_rows
from gpdgeo.smoothing.solver import Solution
from gpdgeo.smoothing.surface import Surface
from gpdgeo.smoothing.times import time_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DEFAULT_TIMES = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Smooth:
    """A smooth field fitted to samples by `smooth`."""

    mesh: Mesh
    coefficients: pd.DataFrame
    """For each covariate: estimate, standard_error, lower and upper (95%) and p_value."""
    fitted: pd.Series
    """With the table's index, and missing in the rows that were left out."""
    residuals: pd.Series
    dof: float
    """The equivalent degrees of freedom, covariates included."""
    sigma2: float
    """The variance of the noise."""
    gcv: float
    lambda_space: float
    lambda_time: float | None
    search: pd.DataFrame
    """The smoothing parameters that were tried, with their dof and gcv."""
    samples: gpd.GeoDataFrame
    """The rows that were used: value, time (if there is one) and fitted."""
    attrs: dict[str, Any]
    _surface: Surface
    _effects: Effects
    _solution: Solution

    def predict(
        self,
        onto: Onto,
        *,
        times: Any = None,
        covariates: Mapping[str, Any] | None = None,
        standard_error: bool = False,
    ) -> xr.Dataset | gpd.GeoDataFrame:
        """The fitted field with the effects of the covariates. It is missing outside the domain.

        Parameters
        ----------
        onto
            A cell size in the units of the samples' CRS, for a grid over the domain; a raster template;
            or a GeoDataFrame, whose points get point values and whose polygons their means.
        times
            One time or several, within those of the samples. By default a grid gets the samples' times,
            and each row of a GeoDataFrame the time in its own time column. With `times`, each row is
            repeated for each of them.
        covariates
            By name, a raster or one value to hold the covariate at. It is needed for those that `onto`
            does not carry and that were not rasters in the fit.
        standard_error
            Also return the standard error of the prediction. It leaves out the noise of a new
            measurement, whose variance is `sigma2`.

        Returns
        -------
        xarray.Dataset or geopandas.GeoDataFrame
            ``prediction``, and ``standard_error`` on request. With time, a grid is a lazy (time, y, x) cube.
        """
        surface, cube = self._surface, self._surface.clock is not None
        if isinstance(onto, numbers.Real):
            area = surface.region.border(self.samples.crs)
            onto = grid(area, check_positive("the cell size", onto), chunks=CUBE_TILE if cube else None)
        targets = resolve_onto(onto, self.samples.set_crs(self.samples.crs or self.mesh.crs))
        moments = self._moments(times, needed=cube and isinstance(targets, GridTargets))
        self._effects.check(covariates)
        if standard_error:
            surface = dataclasses.replace(surface, uncertainty=self._solution.uncertainty())
        held = {name: value for name, value in (covariates or {}).items() if not is_raster(value)}
        attrs = provenance("", covariates_held=held or None) | self.attrs
        if isinstance(targets, GridTargets):
            return predict_cells(surface, self._effects, targets, moments, covariates, attrs)
        return predict_rows(surface, self._effects, targets, moments, covariates, attrs)

    def plot(self, times: Any = None, *, figure: Figure | None = None) -> Figure:
        """Map the field, by default at six times. Covariates are held at their means."""
        return plots.plot_maps(self, self._moments(times, needed=False), figure)

    def plot_search(self, *, ax: Axes | None = None) -> Axes:
        """Draw GCV against the smoothing parameters, and mark the chosen ones."""
        return plots.plot_search(self, ax)

    def plot_series(self, stations: Any = None, *, figure: Figure | None = None) -> Figure:
        """Draw the samples and the fit over time at some stations.

        `stations` holds labels of the table's index, or points, each of which picks the nearest station.
        By default they are six well-sampled stations far apart.
        """
        return plots.plot_series(self, stations, figure)

    def __repr__(self) -> str:
        clock, attrs = self._surface.clock, self.attrs
        lines = {
            "samples": f"{len(self.samples):,}" + (f", from {clock.span}" if clock else ""),
            "basis": counted(len(self.mesh.nodes), "node")
            + (f" × {attrs['splines']} splines" if clock else ""),
            "lambda_space": f"{self.lambda_space:.4g}",
            **({"lambda_time": f"{self.lambda_time:.4g}"} if clock else {}),
            "dof": f"{self.dof:.1f} ({attrs['trace']})",
            "sigma2": f"{self.sigma2:.4g}",
            "gcv": f"{self.gcv:.4g}",
        }
        text = [f"{attrs['method'].capitalize()} of {attrs['column']!r}"]
        text += [f"  {name:<13} {value}" for name, value in lines.items()]
        if len(self.coefficients):
            text += ["", self.coefficients.rename_axis(None).to_string(float_format="{:.4g}".format)]
        return "\n".join(text)

    def _moments(self, times: Any, *, needed: bool) -> pd.Index | None:
        clock = self._surface.clock
        if times is None:
            if not needed:
                return None
            if len(own := pd.Index(self.samples["time"]).unique().sort_values()) > _MOST_DEFAULT_TIMES:
                raise InputError(
                    f"the samples have {len(own):,} different times. Pass times= to choose some."
                )
            return own
        if clock is None:
            raise InputError("this fit has no time. Leave times out, or smooth with time=.")
        moments = clock.read(times, "times")
        if not len(moments) or moments.hasnans:
            raise InputError(f"times is empty or has a missing value. Give times from {clock.span}.")
        if (beyond := np.flatnonzero(~clock.covers(moments))).size:
            raise InputError(
                f"times has {counted(beyond.size, 'value')} outside the fitted span, {clock.span}: first "
                f"{time_text(moments[beyond[0]])}. Smoothing does not forecast, so keep to that span."
            )
        return moments
