"""Empirical variograms as users hold them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.errors import InputError
from gpdgeo.variogram.curve_fitting import fit_bins
from gpdgeo.variogram.least_squares import as_model, is_family_name
from gpdgeo.variogram.models import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class _Lags:
    table: pd.DataFrame
    name: str
    unit: str
    attrs: Mapping[str, Any]

    def _heading(self, kind: str) -> str:
        return f"{'Cross ' + kind if 'other' in self.attrs else kind.capitalize()} of {self.name}"

    def _source(self) -> str:
        return f"from {self.attrs['n']:,} {self.attrs.get('support', 'samples')}"

    def _refuse_cross(self) -> None:
        if "other" in self.attrs:
            raise InputError(
                "a cross variogram cannot be fitted alone: its model is valid only together with those "
                "of both variables. cokrige fits them together."
            )


class Variogram(_Lags):
    """Semivariance by distance.

    Attributes
    ----------
    table
        For each bin that has pairs: their mean distance ``lag``, ``gamma``, the number of ``pairs``
        and, if directions were asked for, the ``azimuth``.
    """

    @property
    def title(self) -> str:
        """What was measured, as a heading."""
        return self._heading("variogram")

    def fit(
        self,
        model: Model | str = "auto",
        *,
        method: str = "wls",
        fixed: Mapping[str, float] | Sequence[str] | str = (),
        anisotropic: bool | None = None,
    ) -> Model:
        """Fit a model by least squares. No starting values are needed.

        Parameters
        ----------
        model
            A family name, which is fitted with a nugget; ``"auto"``, for the family that fits best;
            or a model or its text, whose sills and ranges are fitted while its shape is kept.
        method
            The weights of the bins: ``"wls"`` (pairs / lag², as in gstat), ``"pairs"`` or ``"ols"`` (equal).
        fixed
            Parameters to hold, as ``{"nugget": 0}``, or as names whose values `model` gives: nugget,
            psill, range, azimuth, ratio, kappa. ``"range2"`` is that of the second structure, not
            counting the nugget.
        anisotropic
            Whether to fit an azimuth and a ratio, which the structures share. By default they are
            fitted if the bins have three or more directions.

        Examples
        --------
        >>> import gpdgeo, numpy as np
        >>> meuse = gpdgeo.datasets.load("meuse")
        >>> meuse.geostat.variogram(np.log(meuse.zinc)).fit("spherical").text(3)
        '0.0507 Nug(0) + 0.591 Sph(897)'
        """
        self._refuse_cross()
        return fit_bins(
            self.table, self.name, model, method, fixed, anisotropic, self.attrs.get("tolerance", 0.0)
        )

    def plot(self, model: Model | str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the bins, sized by their pairs, and a model over them. A family name is fitted first."""
        from gpdgeo.variogram.plots import plot_bins

        if model is not None:
            model = self.fit(model) if is_family_name(model) else as_model(model)
        return plot_bins(self.table, model, self.attrs.get("tolerance", 0.0), self.title, self.unit, ax)

    def __repr__(self) -> str:
        rows = self.table.to_string(index=False, float_format=lambda number: f"{number:.6g}")
        return f"{self.title}, {self._source()}\n{rows}"


class VariogramMap(_Lags):
    """Semivariance by east and north lag. It is symmetric about its center.

    Attributes
    ----------
    table
        For each cell that has pairs: its center ``dx``, ``dy``, and ``lag``, ``gamma`` and ``pairs``.
    """

    @property
    def title(self) -> str:
        """What was measured, as a heading."""
        return self._heading("variogram map")

    @property
    def gamma(self) -> xr.DataArray:
        """The semivariance as an array (dy, dx), with NaN where there are no pairs."""
        half = self.attrs["bins"]
        width = self.attrs["cutoff"] / half
        cells, centers = np.full((2 * half + 1,) * 2, np.nan), np.arange(-half, half + 1) * width
        rows, columns = np.rint(self.table[["dy", "dx"]].to_numpy().T / width).astype(int) + half
        cells[rows, columns] = self.table["gamma"]
        return xr.DataArray(cells, {"dy": centers, "dx": centers}, ("dy", "dx"), "gamma", dict(self.attrs))

    def fit(
        self,
        model: Model | str = "auto",
        *,
        method: str = "wls",
        fixed: Mapping[str, float] | Sequence[str] | str = (),
        anisotropic: bool | None = None,
    ) -> Model:
        """Fit an anisotropic model to the cells around the central one. See `Variogram.fit`."""
        self._refuse_cross()
        half = self.table.query("dx > 0 or (dx == 0 and dy > 0)")
        table = half.assign(azimuth=np.degrees(np.arctan2(half["dx"], half["dy"])))
        return fit_bins(table, self.name, model, method, fixed, anisotropic, 0.0)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the map. A valley through its center runs in the direction of greatest continuity."""
        from gpdgeo.variogram.plots import plot_map

        return plot_map(self.gamma, self.title, self.unit, ax)

    def __repr__(self) -> str:
        side, width = 2 * self.attrs["bins"] + 1, self.attrs["cutoff"] / self.attrs["bins"]
        return f"{self.title}, {self._source()}: {side} × {side} cells of {width:.5g} {self.unit}".rstrip()


class VariogramCloud(_Lags):
    """Half the squared difference of single pairs.

    Attributes
    ----------
    table
        For each pair: ``lag``, ``gamma``, ``azimuth``, and the index labels ``first`` and ``second``.
    """

    @property
    def title(self) -> str:
        """What was measured, as a heading."""
        return self._heading("variogram cloud")

    @property
    def sampled(self) -> bool:
        """Whether the table is a random sample of the pairs."""
        return "seed" in self.attrs

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the pairs. High ones at short lags point to outliers."""
        from gpdgeo.variogram.plots import plot_cloud

        return plot_cloud(self.table, self.title, self.unit, ax)

    def __repr__(self) -> str:
        rows = self.table.nlargest(10, "gamma").to_string(index=False, float_format="{:.6g}".format)
        count = f"{'a sample of ' if self.sampled else ''}{len(self.table):,} pairs"
        return f"{self.title}, {self._source()}: {count}. The highest:\n{rows}"
