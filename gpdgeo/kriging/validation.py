"""Cross-validation: how well a kriging predicts samples that it has not seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Ints
from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.errors import InputError, check_count, check_positive, counted, did_you_mean, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.samples import Samples
from gpdgeo.core.seeds import generator
from gpdgeo.kriging.bayesian.fitting import fit_posterior
from gpdgeo.kriging.bayesian.holdout import hold_out_posterior
from gpdgeo.kriging.drift import Covariates, find_sources
from gpdgeo.kriging.fitting import Kriging, fit_kriging
from gpdgeo.kriging.holdout import baselines, hold_out
from gpdgeo.kriging.neighborhood import Neighbors, Search
from gpdgeo.kriging.scores import CrossValidation, score
from gpdgeo.kriging.transforms import TransformName
from gpdgeo.variogram.models import Model

_BAYESIAN = ("prior", "average")


def cross_validate(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    model: Model | str = "auto",
    neighbors: Neighbors = "auto",
    mean: float | None = None,
    trend: int | None = None,
    covariates: Covariates | None = None,
    regressor: Any = None,
    transform: TransformName | None = None,
    measurement_error: float | str | None = None,
    radius: float | None = None,
    min_neighbors: int | None = None,
    sectors: int | None = None,
    folds: int | Literal["loo"] = "loo",
    block_size: float | None = None,
    compare: Mapping[str, Mapping[str, Any]] | Sequence[Model | str] = (),
    seed: int = 0,
) -> CrossValidation:
    """Predict each sample from the others, and score that beside inverse distance and the nearest sample.

    The model is fitted once, to all samples. The keywords before `folds` are those of `krige`.

    Parameters
    ----------
    folds
        ``"loo"`` leaves out one sample at a time. A number leaves out that many random groups in turn.
    block_size
        Keep the samples in each square of this side together, which tests prediction at a distance.
        The squares are dealt to `folds` groups, by default 10.
    compare
        Further models, or further krigings by name, each as the keywords in which it differs.
        With ``prior`` or ``average`` among them, it is a `bayesian_krige`.

    Returns
    -------
    CrossValidation
        ``scores`` has a row for each method, and ``samples`` the first method's predictions.

    References
    ----------
    Dubrule, O. (1983). Cross validation of kriging in a unique neighborhood. Mathematical Geology 15.

    Examples
    --------
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> result = meuse.geostat.cross_validate("zinc", model="25000 Nug(0) + 135000 Sph(830)")
    >>> list(result.scores.index)
    ['kriging', 'inverse distance', 'nearest sample']
    """
    frame = check_frame(frame)
    first: dict[str, Any] = {"model": model, "mean": mean, "trend": trend, "covariates": covariates}
    first |= {"transform": transform, "measurement_error": measurement_error, "neighbors": neighbors}
    first |= {"regressor": regressor, "radius": radius, "min_neighbors": min_neighbors, "sectors": sectors}
    if not isinstance(compare, Mapping):
        compare = {
            str(other): {"model": other} for other in ([compare] if isinstance(compare, str) else compare)
        }
    if taken := {"kriging", "inverse distance", "nearest sample"} & set(compare):
        raise InputError(f"the name {taken.pop()!r} is taken. Give that comparison another.")
    fits = {name: _fit(frame, column, first, changes) for name, changes in {"kriging": {}, **compare}.items()}
    samples = fits["kriging"].samples
    if any(not np.array_equal(fit.samples.xy, samples.xy) for fit in fits.values()):
        raise InputError(
            "the methods would use different samples. Drop the rows that lack a covariate first."
        )
    if len(samples) < 3:
        raise InputError(f"cross-validation needs at least 3 samples, and there are {len(samples)}.")
    groups = _deal(samples, folds, block_size, seed)

    held = {
        name: _hold_out(fit, groups, first | dict(compare.get(name, {})), seed) for name, fit in fits.items()
    }
    held |= baselines(samples, groups)
    scored = np.all([table["prediction"].notna() for table in held.values()], axis=0)
    if not scored.all():
        warn(f"{counted(int((~scored).sum()), 'sample')} with too few neighbors left out of the scores.")
    scores = pd.DataFrame.from_dict(
        {name: score(table[scored]) for name, table in held.items()}, orient="index"
    )
    table = held["kriging"].assign(fold=np.arange(len(samples)) if groups is None else groups)
    rows = table.reindex(fits["kriging"].site_of_row).set_axis(frame.index)
    settings = {
        "kriging": fits["kriging"].attrs["method"],
        "folds": "loo" if groups is None else int(groups.max()) + 1,
    }
    attrs = fits["kriging"].attrs | provenance(
        "cross-validation", **settings, block_size=block_size, seed=seed
    )
    return CrossValidation(
        scores.rename_axis("method"), gpd.GeoDataFrame(rows, geometry=frame.geometry.array), attrs
    )


def _fit(
    frame: gpd.GeoDataFrame, column: Column, first: dict[str, Any], changes: Mapping[str, Any]
) -> Kriging:
    for key in changes.keys() - {*first, *_BAYESIAN}:
        raise InputError(f"{key!r} in compare is not a keyword of the kriging.{did_you_mean(key, first)}")
    options = {key: changes.get(key, value) for key, value in first.items()}
    search = Search.take(options)
    sources = find_sources(options.pop("covariates"), {})
    return fit_kriging(frame, column, None, search=search, sources=sources, **options)


def _hold_out(fit: Kriging, groups: Ints | None, options: Mapping[str, Any], seed: int) -> pd.DataFrame:
    if not options.keys() & _BAYESIAN:
        return hold_out(fit, groups)
    prior, average = options.get("prior"), options.get("average", False)
    return hold_out_posterior(fit_posterior(fit, options["model"], prior, average=average, seed=seed), groups)


def _deal(samples: Samples, folds: int | str, block_size: float | None, seed: int) -> Ints | None:
    """Each sample's fold, or None to leave out one at a time."""
    if folds == "loo" and block_size is None:
        return None
    count, units = 10 if folds == "loo" else check_count("folds", folds, minimum=2), np.arange(len(samples))
    if block_size is not None:
        squares = (samples.points - samples.points.min(axis=0))[:, :2] // check_positive(
            "block_size", block_size
        )
        units = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
        if not units.any():
            raise InputError(
                f"block_size={block_size:g} puts all samples in one block. They span {samples.diagonal:g}."
            )
    return generator(seed, "folds").permutation(int(units.max()) + 1)[units] % count
