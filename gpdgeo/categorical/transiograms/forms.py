"""Transiograms that borrow the shapes of variograms, with one curve for each pair of classes.

Li (2007), Transiograms for characterizing spatial variability of soil classes, Soil Science Society
of America Journal 71.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpdgeo.categorical.transiograms.model import TransiogramModel, check_numbers
from gpdgeo.categorical.transitions import Transitions
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, check_choice

CURVES = ("linear", "spherical", "exponential", "gaussian", "cosine-exponential", "cosine-gaussian")

_GRID = 48
_ZOOMS = 10


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CurveModel(TransiogramModel):
    """Curves p_ii = 1 - (1 - p_i) g(h / a_ii) and p_ij = p_j g(h / a_ij), with g rising from 0 to 1.

    Where the ranges of a row differ, these do not sum to 1. The curve from a class to itself is then
    kept, and the others share the rest in proportion. A cosine that would swing below 0 stops there.

    Attributes
    ----------
    form : str
        "linear", "spherical", "exponential", "gaussian", "cosine-exponential" or "cosine-gaussian".
    ranges, wavelengths : numpy.ndarray
        By class at the start and class at the end; a single number stands for all. The ranges are
        practical ones, at which g is 0.95 or 1. Only the cosine forms have wavelengths.

    Examples
    --------
    >>> model = CurveModel(form="linear", classes=("wet", "dry"), proportions=[0.2, 0.8], ranges=100)
    >>> model(50)
    array([[0.6, 0.4],
           [0.1, 0.9]])
    """

    form: str
    ranges: Floats
    wavelengths: Floats | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        waves = check_choice("form", self.form, CURVES).startswith("cosine")
        if waves == (self.wavelengths is None):
            raise InputError(f"the {self.form} form {'needs' if waves else 'takes no'} wavelengths.")
        shape = (len(self.classes),) * 2
        for name in ("ranges", "wavelengths")[: 1 + waves]:
            given = getattr(self, name)
            lengths = check_numbers(name, np.full(shape, given) if np.isscalar(given) else given, shape)
            if lengths.min() <= 0:
                raise InputError(f"{name} must be positive, not {lengths.min():g}.")
            self._settle(**{name: lengths})

    @classmethod
    def _fit(cls, form: str, transitions: Transitions, proportions: Floats) -> CurveModel:
        """Fit each curve by least squares, weighted by pairs over distance. The sills are the proportions.

        Every row gets one pair more at each lag, which behaves as all classes do together, so that a
        class without pairs has a model too.
        """
        lags, same = transitions.distances, np.eye(len(proportions))
        counts = transitions.counts + transitions.counts.transpose(0, 2, 1)
        pairs = counts.sum(axis=2)
        changes = pairs.sum(axis=1) - np.einsum("lii->l", counts)
        pooled = np.minimum((changes + 1) / (pairs @ (1 - proportions) + 1), 1)
        seen = (counts + same + pooled[:, None, None] * (proportions - same)) / (pairs[..., None] + 1)
        rises = (seen - same) / np.where(proportions == same, 1, proportions - same)
        found = np.array(
            [_fit_row(form, lags, rises[:, k].T, (pairs[:, k] + 1) / lags) for k in range(len(same))]
        )
        return cls(
            form=form,
            classes=tuple(range(len(same))),
            proportions=proportions,
            ranges=found[..., 0],
            wavelengths=found[..., 1] if found.shape[-1] > 1 else None,
        )

    @property
    def name(self) -> str:
        return self.form

    def _along(self, lags: Floats) -> Floats:
        rise = _rise(self.form, lags[..., None, None], self.ranges, self.wavelengths)
        own = np.arange(len(self.classes))
        leaving = np.minimum((1 - self.proportions) * rise[..., own, own], 1)
        # The floor lets the proportions decide where all of a row's other curves are at 0.
        matrices = np.maximum(rise, 1e-200) * self.proportions
        matrices[..., own, own] = 0
        matrices *= (leaving / np.maximum(matrices.sum(axis=-1), 1e-300))[..., None]
        matrices[..., own, own] = 1 - leaving
        return matrices

    def _among(self, kept: Ints) -> dict[str, Any]:
        block = np.ix_(kept, kept)
        wavelengths = None if self.wavelengths is None else self.wavelengths[block]
        return {"ranges": self.ranges[block], "wavelengths": wavelengths}


def _rise(form: str, lags: Floats, ranges: Floats, wavelengths: Floats | None = None) -> Floats:
    """g: the share of the way from a curve's start to its sill."""
    reduced = lags / ranges
    if form in ("linear", "spherical"):
        reduced = np.minimum(reduced, 1)
        return reduced if form == "linear" else reduced * (1.5 - 0.5 * reduced**2)
    exponent = -3 * (reduced**2 if form.endswith("gaussian") else reduced)
    if wavelengths is None:
        return -np.expm1(exponent)
    return 1 - np.exp(exponent) * np.cos(2 * np.pi * lags / wavelengths)


def _fit_row(form: str, lags: Floats, rises: Floats, weights: Floats) -> Floats:
    """The range, and the wavelength if any, for each row of `rises` (curve, lag).

    The cosine forms have many local minima, so a grid comes first and is then refined around its best.
    """
    limits = [(lags.min() / 2, 20 * lags.max())]
    if form.startswith("cosine"):
        # Shorter waves could pass between the lags unseen.
        limits.append((3 * np.diff(np.sort(lags), prepend=0).max(), 200 * lags.max()))
    low, high = np.log(limits).T

    def curves(logs: Floats) -> Floats:
        return _rise(form, lags, *np.exp(np.moveaxis(logs, -1, 0))[..., None])

    def lattice(steps: Floats) -> Floats:
        return np.stack(np.meshgrid(*[steps] * len(limits)), axis=-1).reshape(-1, len(limits))

    grid = low + lattice(np.linspace(0, 1, _GRID)) * (high - low)
    tried = curves(grid)
    best = grid[(tried**2 @ weights - 2 * (rises * weights) @ tried.T).argmin(axis=1)]
    moves = lattice(np.array([0, -0.5, 0.5, -1, 1])) * (high - low) / (_GRID - 1)
    for zoom in range(_ZOOMS):
        near = np.clip(best[:, None] + moves * 0.5**zoom, low, high)
        best = near[np.arange(len(near)), ((curves(near) - rises[:, None]) ** 2 @ weights).argmin(axis=1)]
    return np.exp(best)
