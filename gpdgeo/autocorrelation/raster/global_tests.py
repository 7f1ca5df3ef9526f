"""Moran's, Geary's and the join-count tests over a whole raster."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import xarray as xr

from gpdgeo.autocorrelation.lattice import Islands
from gpdgeo.autocorrelation.moments import GEARY, MORAN, Assumption, Index, WeightSums
from gpdgeo.autocorrelation.raster.scatter import scatter_table
from gpdgeo.autocorrelation.raster.stencil import Stencil, StencilLike, inner
from gpdgeo.autocorrelation.raster.sums import IndexTerms, JoinTerms, Lags, observed_sums, permuted_totals
from gpdgeo.autocorrelation.raster.surface import Decoder, Surface
from gpdgeo.autocorrelation.results import JoinCountResult, MoranResult
from gpdgeo.autocorrelation.verdicts import index_result, join_count_result, listed_joins
from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.errors import InputError, check_choice
from gpdgeo.core.legend import Legend
from gpdgeo.core.limits import check_permutations
from gpdgeo.core.provenance import provenance
from gpdgeo.core.results import ALTERNATIVES, Alternative, TestResult
from gpdgeo.core.seeds import check_seed
from gpdgeo.core.stacks import by_slice
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile

_MOST_PERMUTED = 100_000
_MOST_CLASSES = 256
_NOTE = (
    f"The p-value is analytic only: above {_MOST_PERMUTED:,} cells, permutations are made only on request."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class _Analytic(TestResult):
    @property
    def reading(self) -> str:
        return f"{super().reading} {_NOTE}"


@dataclass(frozen=True, kw_only=True, repr=False)
class _AnalyticMoran(_Analytic, MoranResult):
    pass


@dataclass(frozen=True, kw_only=True, repr=False)
class _AnalyticJoins(_Analytic, JoinCountResult):
    pass


@by_slice
def raster_moran(
    raster: xr.DataArray,
    /,
    *,
    weights: StencilLike = None,
    radius: float | None = None,
    standardize: bool = True,
    permutations: int | None = None,
    alternative: Alternative = "two-sided",
    assumption: Assumption = "randomization",
    islands: Islands = "drop",
    seed: int = 0,
) -> MoranResult:
    """Test whether similar values lie in neighboring cells, with Moran's I.

    The raster is read twice, tile by tile. The result is that for the same cells as polygons.

    Parameters
    ----------
    raster : DataArray
        One band, in memory or chunked. Missing cells are left out, with a warning.
    weights : {"queen", "rook", "bishop"} or 2-D array, optional
        By default queen. An array is a kernel with odd sides, north up; its center is ignored.
    radius : float, optional
        Instead of `weights`: link the cells whose centers are within this distance, in CRS units
        or, for lon/lat, in meters.
    standardize : bool
        Make each cell's weights sum to 1.
    permutations : int, optional
        How often to shuffle the values, which holds the raster in memory. By default 999 on rasters
        of up to 100,000 cells, and none on larger ones.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for positive autocorrelation only, and ``"less"`` for negative.
    assumption : {"randomization", "normality"}
        The null hypothesis of the variance: these values in any order, or independent normal ones.
    islands : {"drop", "keep"}
        Cells without neighbors are left out with a warning, or kept without links.
    seed : int
        Fixes the permutations, and the places in the scatter plot.

    Returns
    -------
    MoranResult
        I lies above its expected value, -1 / (n - 1), when neighbors are alike. Its scatter plot shows
        the cells at up to 20,000 random places.

    References
    ----------
    Moran, P. A. P. (1950). Notes on continuous stochastic phenomena. Biometrika 37, 17-23.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> board = xr.DataArray(np.indices((8, 8)).sum(axis=0) % 2, dims=("y", "x"))
    >>> round(board.geostat.moran(weights="rook").statistic, 6)
    -1.0
    """
    options = _Options(permutations, alternative, seed, assumption)
    surface = Surface.from_array(
        raster, weights, radius, standardize=standardize, islands=islands, scatter_seed=seed
    )
    result, total_weight = _test(MORAN, surface, options)
    scatter = scatter_table(np.vstack(surface.scatter), surface.spread, total_weight, standardize=standardize)
    kind = _AnalyticMoran if isinstance(result, _Analytic) else MoranResult
    return kind(**vars(result), scatter=scatter)


@by_slice
def raster_geary(
    raster: xr.DataArray,
    /,
    *,
    weights: StencilLike = None,
    radius: float | None = None,
    standardize: bool = True,
    permutations: int | None = None,
    alternative: Alternative = "two-sided",
    assumption: Assumption = "randomization",
    islands: Islands = "drop",
    seed: int = 0,
) -> TestResult:
    """Test whether neighboring cells differ less than other pairs do, with Geary's C.

    Parameters
    ----------
    raster, weights, radius, standardize, permutations, alternative, assumption, islands, seed
        As for `raster_moran`.

    Returns
    -------
    TestResult
        C lies below 1 when neighbors are alike, and `z` is then positive.

    References
    ----------
    Geary, R. C. (1954). The contiguity ratio and statistical mapping. The Incorporated
    Statistician 5, 115-145.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> board = xr.DataArray(np.indices((8, 8)).sum(axis=0) % 2, dims=("y", "x"))
    >>> round(board.geostat.geary(weights="rook").statistic, 5)
    1.96875
    """
    options = _Options(permutations, alternative, seed, assumption)
    surface = Surface.from_array(raster, weights, radius, standardize=standardize, islands=islands)
    return _test(GEARY, surface, options)[0]


@by_slice
def raster_join_counts(
    raster: xr.DataArray,
    /,
    *,
    weights: StencilLike = None,
    radius: float | None = None,
    standardize: bool = False,
    permutations: int | None = None,
    alternative: Alternative = "two-sided",
    islands: Islands = "drop",
    seed: int = 0,
) -> JoinCountResult:
    """Test whether neighboring cells share a class more often than chance would have it.

    Parameters
    ----------
    raster : DataArray
        A class map: whole numbers, of at most 256 kinds. Its class names, if any, label the table.
    standardize : bool
        Make each cell's weights sum to 1. By default each join counts as one.
    weights, radius, permutations, alternative, islands, seed
        As for `raster_moran`.

    Returns
    -------
    JoinCountResult
        The test of all same-class joins, and in `table` that of each pair of classes.

    References
    ----------
    Cliff, A. D. and Ord, J. K. (1981). Spatial Processes: Models and Applications. Pion.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> board = xr.DataArray(np.indices((8, 8)).sum(axis=0) % 2, dims=("y", "x"))
    >>> board.geostat.join_counts(weights="rook").table["joins"].to_dict()
    {'0:0': 0.0, '1:1': 0.0, '0:1': 112.0, 'unlike': 112.0}
    """
    options = _Options(permutations, alternative, seed)
    surface = Surface.from_array(
        raster, weights, radius, standardize=standardize, islands=islands, classes=True
    )
    codes, counts = _classes(surface)
    lags, terms = Lags((surface.stencil,), standardize), JoinTerms(codes)

    def joins(tally: Floats) -> Floats:
        return listed_joins(tally.reshape(codes.size, codes.size))

    (row,), permuted = observed_sums(surface, lags, terms), None
    if count := options.count(surface):
        permuted = permuted_totals(surface, lags, terms, permutations=count, seed=seed, finish=joins)[:, 0]
    names = Legend.of(raster).names
    labels = [names.get(int(code), int(code)) for code in codes]
    sums, described = WeightSums(float(surface.spread.n), *row[:3]), options.describe("join_counts", surface)
    result = join_count_result(sums, joins(row[4:]), counts, labels, permuted=permuted, **described)
    return _AnalyticJoins(**vars(result)) if permutations is None and not count else result


@dataclass(frozen=True)
class _Options:
    """Checked before the raster is read, which may take long."""

    permutations: int | None
    alternative: Alternative
    seed: int
    assumption: Assumption = "randomization"

    def __post_init__(self) -> None:
        if self.permutations is not None:
            check_permutations(self.permutations)
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("assumption", self.assumption, get_args(Assumption))
        check_seed(self.seed)

    def count(self, surface: Surface) -> int:
        if self.permutations is not None:
            return int(self.permutations)
        return 999 if surface.raster.grid.size <= _MOST_PERMUTED else 0

    def describe(self, method: str, surface: Surface) -> dict[str, Any]:
        settings = surface.settings | vars(self) | {"permutations": self.count(surface)}
        return {
            "subject": surface.name,
            "alternative": self.alternative,
            "attrs": provenance(method, **settings),
        }


def _test(index: Index, surface: Surface, options: _Options) -> tuple[TestResult, float]:
    """The test, and the sum of all weights."""
    lags, terms = Lags((surface.stencil,), surface.standardize), IndexTerms(surface.spread, index.term)
    (row,), permuted = observed_sums(surface, lags, terms), None
    if count := options.count(surface):
        permuted = permuted_totals(surface, lags, terms, permutations=count, seed=options.seed).ravel()
    sums = WeightSums(float(surface.spread.n), *row[:3])
    kurtosis = surface.spread.kurtosis if options.assumption == "randomization" else None
    result = index_result(
        index, sums, row[4], kurtosis, permuted=permuted, **options.describe(index.method, surface)
    )
    return _Analytic(**vars(result)) if options.permutations is None and not count else result, row[0]


def _classes(surface: Surface) -> tuple[Floats, list[int]]:
    """The codes in order, and how many of the tested cells have each."""
    layers = [Layer(surface.raster.data, surface.stencil.halo)]
    shared = surface.decoder, surface.stencil, surface.islands == "drop"
    counts = reduce_tiles(_count_tile, surface.tiles, layers, shared=shared, label="Counting classes")
    codes = np.array(sorted(counts))
    _check_codes(codes)
    return codes, [counts[code] for code in codes]


def _count_tile(tile: Tile, shared: tuple[Decoder, Stencil, bool], block: Block) -> Counter[float]:
    decode, stencil, drop = shared
    values = decode(block, tile)
    present = ~np.isnan(values)
    taken = inner(present, stencil.halo) & (stencil.reaches(present, tile.top) if drop else True)
    codes, counts = np.unique(inner(values, stencil.halo)[taken], return_counts=True)
    _check_codes(codes)
    return Counter(dict(zip(codes.tolist(), counts.tolist(), strict=True)))


def _check_codes(codes: Floats) -> None:
    fractions = codes[codes % 1 != 0]
    if fractions.size or codes.size > _MOST_CLASSES:
        fault = f"the value {fractions[0]:g}" if fractions.size else f"over {_MOST_CLASSES} different values"
        raise InputError(
            f"join counts need a class map, but the raster has {fault}. "
            "Test a quantity with moran, or make classes of it with quantize."
        )
