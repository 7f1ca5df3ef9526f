"""A fitted trend surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from gpdgeo.core.targets import Onto
from gpdgeo.explore.trend.evaluation import Trend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CAUTION = "The F tests assume independent residuals. Autocorrelation makes their p-values too small."


@dataclass(frozen=True, eq=False, repr=False)
class TrendSurface:
    """A polynomial in x and y, fitted by least squares.

    Attributes
    ----------
    degree, r_squared, n
        The degree in use, the share of the variance that it explains, and the number of values.
    table
        A row for each degree that was tried, with its F test against the degree before it.
    coefficients
        Those of the powers of x and y, which are measured from `origin` in CRS units.
    residuals
        The values minus the trend: a Series with the frame's index, or a raster.
    """

    subject: str
    degree: int
    r_squared: float
    n: int
    table: pd.DataFrame
    coefficients: pd.Series
    origin: tuple[float, float]
    residuals: Any
    attrs: dict[str, Any]
    _trend: Trend

    def predict(self, onto: Onto) -> Any:
        """Evaluate the trend on a cell size, a raster template or a GeoDataFrame.

        The result is a Dataset or a GeoDataFrame with ``trend``. Polygons get their means.
        A polynomial soon runs wild beyond the data.
        """
        return self._trend.onto(onto, self.attrs)

    @property
    def reading(self) -> str:
        """The result in a sentence."""
        if self.degree == 0:
            return f"The trend of {self.subject} is taken as flat: the surface is its mean."
        shape = {1: "A plane", 2: "A quadratic surface", 3: "A cubic surface"}
        name = shape.get(self.degree, f"A surface of degree {self.degree}")
        return f"{name} explains {self.r_squared:.0%} of the variance of {self.subject}."

    def plot(self, *, ax: Axes | None = None, residuals: bool = False) -> Axes:
        """Map the trend where the data are, or else the residuals."""
        from gpdgeo.core import plotting

        title = "Residuals" if residuals else f"Trend of degree {self.degree}, R² = {self.r_squared:.2f}"
        look: dict[str, Any] = {"title": title, "label": self.subject}
        look["ramp"] = "differences" if residuals else "values"
        if isinstance(self.residuals, xr.DataArray):
            shown = self.residuals if residuals else self.predict(self.residuals)["trend"]
            return plotting.map_values(shown, ax, **look)
        area = self._trend.area
        return plotting.map_features(
            area, self.residuals if residuals else self.predict(area)["trend"], ax, **look
        )

    def __repr__(self) -> str:
        shown = self.table[["terms", "r_squared", "adjusted", "f", "p_value"]]
        rows = shown.to_string(float_format="{:.4g}".format, na_rep="")
        return f"Trend surface of degree {self.degree} (n = {self.n:,})\n{rows}\n{self.reading}\n{CAUTION}"
