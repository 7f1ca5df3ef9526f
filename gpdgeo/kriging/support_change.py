"""Change of support: how the variance of a variable depends on the area that it is averaged over."""

from __future__ import annotations

import math
import numbers
from typing import Any, NamedTuple, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import join_across_antimeridian
from gpdgeo.core.errors import InputError, check_count, check_positive
from gpdgeo.core.space import Space
from gpdgeo.kriging.supports import discretize
from gpdgeo.variogram.least_squares import as_model, is_family_name
from gpdgeo.variogram.models import Model

Support: TypeAlias = float | tuple[float, float] | shapely.Geometry | gpd.GeoSeries | gpd.GeoDataFrame
"""A square's side (0 is a point), a rectangle's width and height, a geometry, or the union of several."""

_PIECES = 1024
_PAIRS_AT_ONCE = 1 << 18
_BESIDE = 1e-150
"""A distance at which a variogram is its nugget."""


class _Cloud(NamedTuple):
    """The weighted points that stand for a support."""

    points: Floats
    weights: Floats
    continuous: bool


def mean_variogram(
    model: Model | str, a: Support, b: Support | None = None, *, pieces: int = _PIECES
) -> float:
    """The mean semivariance between a point of one support and a point of another, γ̄(a, b).

    Parameters
    ----------
    model
        The variogram model of points, or its text.
    a, b
        A square's side, 0 for a point, a rectangle's ``(width, height)``, a shapely geometry, or a GeoSeries
        or GeoDataFrame, which stands for its union and may be in lon/lat. A size is centered on the other
        support. Without `b`, the mean is taken within `a`.
    pieces
        About how many pieces an area or a line is cut into.

    References
    ----------
    Journel, A. G. and Huijbregts, C. J. (1978). Mining Geostatistics, chapter 2. Academic Press.

    Examples
    --------
    >>> from gpdgeo.kriging import mean_variogram
    >>> round(mean_variogram("1 Sph(100)", 50), 3)
    0.376
    """
    clouds = _clouds([a] if b is None else [a, b], pieces)
    return _mean(_given(model), clouds[0], clouds[-1])


def extension_variance(model: Model | str, a: Support, b: Support, *, pieces: int = _PIECES) -> float:
    """The variance of the error in taking the mean over `a` for the mean over `b`.

    It is 2 γ̄(a, b) − γ̄(a, a) − γ̄(b, b). The arguments are those of `mean_variogram`. With sample points as
    `a`, it is the variance of their plain mean as an estimate of `b`.

    Examples
    --------
    >>> from gpdgeo.kriging import extension_variance
    >>> round(extension_variance("1 Sph(100)", 0, 50), 2)  # A sample at the center of a square
    0.19
    """
    model, (first, second) = _given(model), _clouds([a, b], pieces)
    return max(
        2 * _mean(model, first, second) - _mean(model, first, first) - _mean(model, second, second), 0.0
    )


def dispersion_variance(
    model: Model | str, block: Support, domain: Support, *, pieces: int = _PIECES
) -> float:
    """The expected variance among the means of the blocks that make up a domain.

    It is γ̄(domain, domain) − γ̄(block, block). The arguments are those of `mean_variogram`.

    Examples
    --------
    Krige's relation: points vary within blocks, and blocks within the domain.

    >>> from gpdgeo.kriging import dispersion_variance
    >>> steps = [(0, 50), (50, 200), (0, 200)]
    >>> [round(dispersion_variance("1 Sph(100)", *step), 2) for step in steps]
    [0.38, 0.51, 0.88]
    """
    model = _given(model)
    within, total = (_mean(model, cloud, cloud) for cloud in _clouds([block, domain], pieces))
    if within > total * (1 + 1 / pieces):
        raise InputError(
            f"the block varies more within itself ({within:.4g}) than the domain does ({total:.4g}), so it "
            "cannot be a part of it. Give the smaller support first."
        )
    return max(total - within, 0.0)


def affine_correction(
    values: ArrayLike,
    model: Model | str,
    block: Support,
    domain: Support | None = None,
    *,
    mean: float | None = None,
) -> Any:
    """Shrink point values toward their mean, until they vary as the means of blocks do.

    The result has the distribution of the blocks if that has the same shape as that of the points. It is
    no prediction for the block at each sample.

    Parameters
    ----------
    values
        Values at points. Missing ones stay missing, and a Series stays a Series.
    model, block
        As for `dispersion_variance`.
    domain
        The area that the blocks make up. Without it, that is the whole plane, and the model needs a sill.
    mean
        The mean of the domain, such as a declustered one. By default that of the values.

    References
    ----------
    Isaaks, E. H. and Srivastava, R. M. (1989). An Introduction to Applied Geostatistics, chapter 19.

    Examples
    --------
    >>> from gpdgeo.kriging import affine_correction
    >>> affine_correction([0, 10, 20], "1 Sph(100)", 50).round(1).tolist()
    [2.1, 10.0, 17.9]
    """
    model = _given(model)
    try:
        points = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError("values must be numbers, such as a numeric column of a table.") from error
    points = np.where(np.isfinite(points), points, np.nan)
    if np.isnan(points).all():
        raise InputError("values has no number in it.")
    if mean is not None and not (isinstance(mean, numbers.Real) and math.isfinite(mean)):
        raise InputError(f"mean must be a number, not {mean!r}. Leave it out to use that of the values.")
    if domain is None and not model.bounded:
        raise InputError(f"the model {model} has no sill, so variances depend on the domain. Give one.")
    within = mean_variogram(model, block)
    between = max(model.sill - within, 0) if domain is None else dispersion_variance(model, block, domain)
    if not within + between:
        raise InputError(f"the model {model} has no variance within the domain, so there is none to reduce.")
    center = np.nanmean(points) if mean is None else mean
    blocks = center + math.sqrt(between / (within + between)) * (points - center)
    return pd.Series(blocks, values.index, name=values.name) if isinstance(values, pd.Series) else blocks


def _given(model: Model | str) -> Model:
    if is_family_name(model):
        raise InputError(f"there are no samples here to fit {model!r} to. Get a model from fit_model first.")
    return as_model(model)


def _mean(model: Model, a: _Cloud, b: _Cloud) -> float:
    # Two points of a line or an area almost never coincide, though those that stand for them do.
    closest = _BESIDE if a.continuous or b.continuous else 0.0
    total, step = 0.0, max(_PAIRS_AT_ONCE // len(b.weights), 1)
    for start in range(0, len(a.weights), step):
        east, north, up = a.points.T[:, start : start + step, None] - b.points.T[:, None]
        distance = np.maximum(np.sqrt(east**2 + north**2 + up**2), closest)
        gamma = model(distance, np.degrees(np.arctan2(east, north)))
        total += float((a.weights[start : start + step, None] * gamma * b.weights).sum())
    return total


def _clouds(supports: list[Support], pieces: int) -> list[_Cloud]:
    """The supports in one space: that of the first with a CRS. Sizes lie around the last geometry."""
    pieces = check_count("pieces", pieces, maximum=100_000)
    crs = next((crs for s in supports if (crs := getattr(s, "crs", None)) is not None), None)
    shapes = [_geometry(support, crs) for support in supports]
    placed = [shape for shape in shapes if shape is not None]
    space = Space.around(shapely.get_coordinates(placed), crs)
    center = space.embed(shapely.get_coordinates(placed[-1].centroid)) if placed else np.zeros(3)
    clouds = []
    for support, shape in zip(supports, shapes, strict=True):
        own = _rectangle(support) if shape is None else shape
        cut = discretize(np.array([own]), Space(None) if shape is None else space, pieces)[0]
        clouds.append(_Cloud(cut.points + center * (shape is None), cut.weights, own.length > 0))
    return clouds


def _geometry(support: Any, crs: Any) -> Any:
    """A support's geometry, or None for a size."""
    if isinstance(support, gpd.GeoSeries | gpd.GeoDataFrame):
        shapes = support.geometry if support.crs is None else support.geometry.to_crs(crs)
        support = shapely.union_all(
            shapely.make_valid(join_across_antimeridian(np.asarray(shapes.array), crs))
        )
    if not isinstance(support, shapely.Geometry):
        return None
    if support.is_empty or not np.isfinite(shapely.get_coordinates(support)).all():
        raise InputError("a support is an empty geometry, or has coordinates that are not finite.")
    return support


def _rectangle(size: Any) -> Any:
    sides = [size, size] if isinstance(size, numbers.Real) else size
    if not isinstance(sides, tuple | list | np.ndarray) or len(sides) != 2:
        raise InputError(f"a support is a square's side, (width, height) or a geometry, not {size!r}.")
    x, y = (check_positive("the side of a support", side, zero=True) / 2 for side in sides)
    return shapely.MultiPoint([(-x, -y), (x, -y), (x, y), (-x, y)]).convex_hull
