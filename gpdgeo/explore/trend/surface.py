"""Polynomial trend surfaces, with the degree chosen stepwise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS
from scipy import special

from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.crs import full_turn, is_geographic
from gpdgeo.core.errors import InputError, check_count, check_positive, counted, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Raster
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling
from gpdgeo.explore.trend import polynomial
from gpdgeo.explore.trend.binning import usable_points
from gpdgeo.explore.trend.evaluation import Trend
from gpdgeo.explore.trend.polynomial import Basis, Polynomial
from gpdgeo.explore.trend.results import TrendSurface

Degree = int | Literal["auto"]

_HIGHEST = 8


def trend_surface(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    degree: Degree = "auto",
    max_degree: int = 3,
    min_gain: float = 0.05,
    alpha: float = 0.05,
) -> TrendSurface:
    """Fit a polynomial in x and y by least squares.

    Parameters
    ----------
    frame, column
        Points, or polygons, which count at their centroids, and their values.
    degree
        0 to 8, or ``"auto"`` to climb from 0 while a step is worth it. If the next degree is not,
        the one after it is tried too, since a plane explains nothing of a dome.
    max_degree
        The highest degree that ``"auto"`` tries.
    min_gain, alpha
        A step must add `min_gain` a degree to the adjusted R², and pass an F test at level `alpha`. That
        assumes independent residuals, and autocorrelation makes it pass too easily.

    Returns
    -------
    TrendSurface
        With ``degree``, ``r_squared``, ``table``, ``residuals``, ``predict(onto)`` and ``plot()``.

    References
    ----------
    Chorley, R. J. and Haggett, P. (1965). Trend-surface mapping in geographical research.
    Transactions of the Institute of British Geographers 37, 47-67.

    Examples
    --------
    >>> import gpdgeo
    >>> coal = gpdgeo.datasets.load("coalash")
    >>> fit = coal.geostat.trend_surface("coalash")
    >>> fit.reading
    'A plane explains 23% of the variance of coalash.'
    """
    rule = _Rule.checked(degree, max_degree, min_gain, alpha)
    frame = check_frame(frame)
    name, rows, xy, values = usable_points(frame, column)
    basis, level = Basis.over(xy.min(axis=0), xy.max(axis=0), rule.highest), float(np.median(values))
    factor = polynomial.factor_points(basis, xy, values - level)

    def finish(surface: Polynomial) -> tuple[Trend, pd.Series]:
        residuals = np.full(len(frame), np.nan)
        residuals[rows] = values - surface(xy[:, 0], xy[:, 1])
        area = gpd.GeoDataFrame(geometry=frame.geometry.array.copy())
        return Trend(surface, area, basis.middle[0]), pd.Series(residuals, frame.index, name="residual")

    return _fit(name, basis, factor, len(values), level, rule, frame.crs, finish)


def raster_trend_surface(
    array: xr.DataArray,
    /,
    *,
    degree: Degree = "auto",
    max_degree: int = 3,
    min_gain: float = 0.05,
    alpha: float = 0.05,
) -> TrendSurface:
    """Fit a polynomial in x and y to the cells of a raster of any size, which is read twice.

    The parameters and the result are those of `trend_surface`. The residuals of a chunked raster
    are lazy. With many cells every F test passes, so that `min_gain` decides the degree.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.grid((0, 0, 50, 40), 1)
    >>> (cells + (cells.x - 25) ** 2 + 3 * cells.y).geostat.trend_surface().degree
    2
    """
    rule = _Rule.checked(degree, max_degree, min_gain, alpha)
    raster = Raster.from_array(array)
    name = "the raster" if array.name is None else str(array.name)
    tiles, layers = Tiling.regular(raster.grid.shape, 512).tiles(), [Layer(raster.data)]
    cells = raster.grid, raster.coding
    n, low, high = reduce_tiles(_extent, tiles, layers, merge=_widen, shared=cells, label="Finding the data")
    if not n:
        raise InputError(f"every cell of {name} is missing. Check its nodata value.")
    basis, level = Basis.over(low[:2], high[:2], rule.highest), float(low[2] + high[2]) / 2
    factor = reduce_tiles(
        _factor,
        tiles,
        layers,
        merge=polynomial.merge,
        shared=(*cells, basis, level),
        label="Fitting the trend",
    )

    def finish(surface: Polynomial) -> tuple[Trend, xr.DataArray]:
        trend = Trend.over_grid(surface, raster.grid)
        return trend, raster.label(trend.residuals(raster), name="residual")

    return _fit(name, basis, factor, n, level, rule, raster.grid.crs, finish)


@dataclass(frozen=True)
class _Rule:
    """How the degree is chosen."""

    highest: int
    stepwise: bool
    min_gain: float
    alpha: float

    @classmethod
    def checked(cls, degree: Degree, max_degree: int, min_gain: float, alpha: float) -> _Rule:
        stepwise = isinstance(degree, str)
        if stepwise and degree != "auto":
            raise InputError(f'degree must be "auto" or a whole number up to {_HIGHEST}, not {degree!r}.')
        name, highest = ("max_degree", max_degree) if stepwise else ("degree", degree)
        shares = {
            "min_gain": check_positive("min_gain", min_gain, zero=True),
            "alpha": check_positive("alpha", alpha),
        }
        for share, value in shares.items():
            if value > 1:
                raise InputError(f"{share} is a share of at most 1, not {value:g}. For 5%, give 0.05.")
        return cls(check_count(name, highest, minimum=0, maximum=_HIGHEST), stepwise, **shares)

    def choose(self, table: pd.DataFrame) -> int:
        if not self.stepwise:
            return self.highest
        squares, freedom, adjusted = (table[name].to_numpy() for name in ("rss", "df", "adjusted"))
        chosen = 0
        for degree in range(1, len(table)):
            pair = [chosen, degree]
            p_value = _f_tests(squares[pair], freedom[pair])[1][0]
            gain = (adjusted[degree] - adjusted[chosen]) / (degree - chosen)
            if degree <= chosen + 2 and gain >= self.min_gain and p_value <= self.alpha:
                chosen = degree
        return chosen


def _f_tests(squares: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """F and p for each of a sequence of nested fits against the one before it."""
    added = -np.diff(freedom)
    with np.errstate(divide="ignore", invalid="ignore"):
        f = np.maximum(-np.diff(squares), 0) / added / (squares[1:] / freedom[1:])
    return f, special.fdtrc(added, freedom[1:], f)


def _table(squares: Floats, n: int, level: float) -> pd.DataFrame:
    # An exact fit leaves only rounding error, which a further degree must not be credited with.
    squares = np.where(squares > 1e-24 * squares[0] + n * (2 * np.spacing(level)) ** 2, squares, 0)
    terms = np.array([polynomial.term_count(degree) for degree in range(len(squares))])
    left = squares / squares[0] if squares[0] else np.ones(len(squares))
    f, p_value = (np.append(np.nan, values) for values in _f_tests(squares, n - terms))
    columns = {"terms": terms, "df": n - terms, "rss": squares, "r_squared": 1 - left}
    columns |= {"adjusted": 1 - left * (n - 1) / (n - terms), "f": f, "p_value": p_value}
    return pd.DataFrame(columns).rename_axis("degree")


def _fit(
    name: str,
    basis: Basis,
    factor: Floats,
    n: int,
    level: float,
    rule: _Rule,
    crs: CRS | None,
    finish: Callable[[Polynomial], tuple[Trend, Any]],
) -> TrendSurface:
    needed = polynomial.term_count(min(rule.highest, 1) if rule.stepwise else rule.highest) + 1
    if n < needed:
        raise InputError(
            f"this trend needs at least {needed} values, and {name!r} has {counted(n, 'value')}."
        )
    table = _table(polynomial.residual_squares(factor, rule.highest, n), n, level)
    if not rule.stepwise and len(table) <= rule.highest:
        raise InputError(
            f"the places do not determine a trend of degree {rule.highest}: they lie on too few lines. "
            f"Choose degree {len(table) - 1} or lower."
        )
    if not table["rss"][0]:
        warn(f"all values of {name!r} are equal, so the trend is flat.")
    elif len(table) == 1 < rule.highest + 1:
        warn("the places lie on one line, which determines no surface, so the trend is taken as flat.")
    degree = rule.choose(table)
    if degree and crs is not None and is_geographic(crs) and basis.reach[0] > 0.4 * full_turn(crs):
        warn(
            "the data ring the globe, and a polynomial in longitude does not join up where its ends meet. "
            "Around a pole, use a polar projection."
        )
    surface = Polynomial.solve(basis, factor, degree, level)
    trend, residuals = finish(surface)
    r_squared = float(table["r_squared"][degree])
    stepwise = {"max_degree": rule.highest, "min_gain": rule.min_gain, "alpha": rule.alpha}
    attrs = provenance(
        "trend_surface",
        column=name,
        degree=degree,
        r_squared=r_squared,
        n=n,
        **(stepwise if rule.stepwise else {}),
    )
    residuals.attrs.update(attrs)
    terms = [_term_name(i, j) for i, j in zip(*polynomial.powers(degree), strict=True)]
    coefficients = pd.Series(surface.coefficients(), terms, name="coefficient")
    origin = float(basis.middle[0]), float(basis.middle[1])
    return TrendSurface(name, degree, r_squared, n, table, coefficients, origin, residuals, attrs, trend)


def _term_name(in_x: int, in_y: int) -> str:
    parts = [axis if power == 1 else f"{axis}^{power}" for axis, power in (("x", in_x), ("y", in_y)) if power]
    return " ".join(parts) or "intercept"


_Extent = tuple[int, Floats, Floats]


def _extent(tile: Tile, shared: Any, block: Block) -> _Extent:
    """The number of known cells, and their lowest and highest x, y and value."""
    (cells, coding), (rows, columns) = shared, tile.slices
    values = coding.decode(block)
    known = ~np.isnan(values)
    seen = cells.x[columns][known.any(axis=0)], cells.y[rows][known.any(axis=1)], values[known]
    low, high = [v.min(initial=np.inf) for v in seen], [v.max(initial=-np.inf) for v in seen]
    return int(known.sum()), np.array(low), np.array(high)


def _widen(a: _Extent, b: _Extent) -> _Extent:
    return a[0] + b[0], np.minimum(a[1], b[1]), np.maximum(a[2], b[2])


def _factor(tile: Tile, shared: Any, block: Block) -> Floats:
    (cells, coding, basis, level), (rows, columns) = shared, tile.slices
    return polynomial.factor_cells(basis, cells.x[columns], cells.y[rows], coding.decode(block) - level)
