"""The direction in which values stay alike the farthest, and whether the data support one."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import InputError
from gpdgeo.core.provenance import provenance
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.core.seeds import check_seed, generator
from gpdgeo.core.stacks import by_slice
from gpdgeo.explore.stationarity.cells import Sampling, check_varies, summarize
from gpdgeo.explore.stationarity.field import BUDGET, LEVEL, TOLERANCE, fit_field, in_unit_box, normal_scores
from gpdgeo.variogram import Variogram, raster_variogram
from gpdgeo.variogram.binning import Bins
from gpdgeo.variogram.empirical import bin_sums
from gpdgeo.variogram.search import Candidate, likeliest, maximize
from gpdgeo.variogram.surface import read_surface
from gpdgeo.variogram.variables import Variable, powers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST, _MOST = 30, 16_384
_SLIGHT = 0.8
"""A ratio above this is too close to 1 to matter, however many data show it."""
_HINT = 0.2
"""A p-value between `LEVEL` and this earns a second, slower fit to more of the values."""


@dataclass(frozen=True, eq=False, repr=False)
class Anisotropy:
    """The ellipse that fits the ranges best, and the evidence that it is not a circle."""

    azimuth: float
    """The direction of the longest range, in degrees clockwise from north, from 0 to 180."""
    ratio: float
    """The shortest range over the longest."""
    p_value: float
    """Of the likelihood-ratio test against isotropy."""
    supported: bool
    """Whether `p_value` is below 0.01 and `ratio` at most 0.8. If not, ignore the azimuth."""
    variogram: Variogram
    """Along the azimuth and across it."""
    attrs: Mapping[str, Any]

    @property
    def reading(self) -> str:
        """The finding, as a sentence."""
        evidence = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.2g}"
        if self.supported:
            return (
                f"The range is longest at azimuth {round(self.azimuth) % 180}°, "
                f"{1 / self.ratio:.1f} times that across it ({evidence})."
            )
        if self.p_value < LEVEL:
            return f"At short lags, direction matters little (ratio {self.ratio:.2f})."
        return f"At short lags, the data do not show that direction matters ({evidence})."

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the variogram along the azimuth and across it."""
        return self.variogram.plot(ax=ax)

    def __repr__(self) -> str:
        figures = f"azimuth {self.azimuth:.1f}°, ratio {self.ratio:.2f}"
        return f"Anisotropy of {self.variogram.name}: {figures}\n{self.reading}"


def anisotropy(
    frame: gpd.GeoDataFrame, column: Column, *, trend: int | None = None, seed: int = 0
) -> Anisotropy:
    """Estimate the direction of the longest range, and test it against isotropy.

    Matérn models with and without a geometric anisotropy are fitted to the normal scores of the values
    by restricted likelihood, and compared.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    trend
        The degree of a polynomial to take out first. A strong trend can pass for anisotropy.
    seed
        Picks the 16,384 samples that are used, if there are more.

    References
    ----------
    Zimmerman, D. L. (1993). Another look at anisotropy in geostatistics. Mathematical Geology 25, 453–470.

    Examples
    --------
    >>> import gpdgeo
    >>> found = gpdgeo.datasets.load("meuse").geostat.anisotropy("zinc")
    >>> found.supported, round(found.azimuth, -1)
    (True, 20.0)
    """
    variable = Variable.from_frame(frame, column, trend, None, None, None)
    samples, values = variable.samples, variable.values
    check_varies(len(samples), samples.values.mean(), values.var())
    kept = np.sort(generator(check_seed(seed), "anisotropy").permutation(len(samples))[:_MOST])
    azimuth, ratio, p_value = _test(samples.points[kept], values[kept], trend)
    layout = Bins.build(None, 15, _axes(azimuth), 22.5, variable.cutoff)
    table = layout.table(bin_sums(samples.points, values, values, layout, False), False)
    attrs = provenance("variogram", **variable.settings, **layout.settings)
    curves = Variogram(table, variable.name, samples.space.unit, attrs)
    attrs = provenance("anisotropy", **variable.settings, seed=seed)
    return Anisotropy(azimuth, ratio, p_value, p_value < LEVEL and ratio <= _SLIGHT, curves, attrs)


@by_slice
def raster_anisotropy(array: xr.DataArray, /, *, trend: int | None = None, seed: int = 0) -> Anisotropy:
    """Estimate the direction of a raster's longest range, and test it. The raster is read in the call.

    See `anisotropy`. The fit uses up to 16,384 cells, in random patches of 4 × 4.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("walker_grid")["V"][:12, :12].geostat.anisotropy().attrs["n"]
    144
    """
    surface, layers, _, settings = read_surface(array, trend, None, None, None)
    cells = summarize(surface, layers, Sampling(_MOST, 4, check_seed(seed)))
    points = surface.grid.space.embed(cells.xy(surface.grid))
    azimuth, ratio, p_value = _test(points, cells.sample[:, 3], trend)
    curves = raster_variogram(array, azimuth=_axes(azimuth), trend=trend)
    attrs = provenance("anisotropy", **settings, n=cells.count, seed=seed)
    return Anisotropy(azimuth, ratio, p_value, p_value < LEVEL and ratio <= _SLIGHT, curves, attrs)


def _axes(azimuth: float) -> list[float]:
    return [round(azimuth), round(azimuth) + 90]


@single_blas_thread()
def _test(points: Floats, values: Floats, trend: int | None) -> tuple[float, float, float]:
    """The azimuth, the ratio and the p-value."""
    if len(points) < _FEWEST:
        raise InputError(f"anisotropy needs at least {_FEWEST} values, and there are {len(points)}.")
    points = in_unit_box(points)
    narrow, wide = np.linalg.eigvalsh(np.cov(points[:, :2].T))
    if narrow < 1e-6 * wide:
        raise InputError("the values lie along one line, so directions cannot be compared. Use variogram.")
    design = np.column_stack(powers(points[:, 0], points[:, 1], trend or 0))
    scores = normal_scores(values)
    found = _compare_fits(points, design, scores, BUDGET)
    if LEVEL <= found[2] < _HINT and len(points) > 2 * BUDGET:
        return _compare_fits(points, design, scores, 4 * BUDGET)
    return found


def _compare_fits(points: Floats, design: Floats, scores: Floats, budget: int) -> tuple[float, float, float]:
    likelihood, circle = fit_field(points, design, scores, budget)
    longer = dict(circle.values) | {"range": 1.4 * circle.values["range"], "ratio": 0.5}
    starts = [Candidate(circle.shapes, longer | {"azimuth": a}, frozenset()) for a in range(15, 180, 30)]
    ellipse = maximize(likelihood, likeliest(likelihood, starts), TOLERANCE)
    # The ellipse may have found a better range or smoothness, which must not count as anisotropy.
    azimuth, ratio = ellipse.values["azimuth"], ellipse.values["ratio"]
    plain = {name: ellipse.values[name] for name in circle.values}
    plain["range"] *= math.sqrt(ratio)
    again = maximize(likelihood, dataclasses.replace(circle, values=plain), TOLERANCE)
    gain = max(min(circle.deviance, again.deviance) - ellipse.deviance, 0.0)
    return azimuth % 180, ratio, math.exp(-gain / 2)  # The tail of χ² with two degrees of freedom.
