"""The continuous-lag Markov chain, a transiogram model whose rows are valid at every lag.

Carle and Fogg (1997), Modeling spatial variability with one and multidimensional continuous-lag
Markov chains, Mathematical Geology 29.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from gpdgeo.categorical.sites import Label
from gpdgeo.categorical.transiograms.model import TransiogramModel, check_numbers, check_proportions
from gpdgeo.categorical.transitions import Transitions
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, listed

_ITERATIONS = 40
_ENOUGH_PAIRS = 100
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MarkovModel(TransiogramModel):
    """The continuous-lag Markov chain P(h) = exp(h R), alike in opposite directions.

    Attributes
    ----------
    rates : numpy.ndarray
        R: changes from class to class per unit of distance. Rows sum to 0, and p_i R_ij = p_j R_ji.

    References
    ----------
    Carle, S. F. and Fogg, G. E. (1997). Modeling spatial variability with one and multidimensional
    continuous-lag Markov chains. Mathematical Geology 29, 891–918.
    """

    rates: Floats

    def __post_init__(self) -> None:
        super().__post_init__()
        rates = check_numbers("rates", self.rates, (len(self.classes),) * 2)
        contacts = self.proportions[:, None] * rates
        slack = 1e-9 * np.abs(contacts).max()
        negative = (contacts - np.diag(np.diag(contacts))).min() < -slack
        if negative or max(np.abs(contacts.sum(axis=1)).max(), np.abs(contacts - contacts.T).max()) > slack:
            raise InputError(
                "rates must be at least 0 off the diagonal, sum to 0 in each row and satisfy "
                "p_i R_ij = p_j R_ji. MarkovModel.from_lengths builds such rates."
            )
        self._settle(rates=rates)

    @classmethod
    def from_lengths(
        cls,
        classes: Sequence[Label],
        proportions: ArrayLike,
        mean_lengths: ArrayLike,
        *,
        azimuth: float = 0.0,
        ratio: float = 1.0,
    ) -> MarkovModel:
        """Build the chain in which no class prefers any other as its neighbor (maximum entropy).

        Parameters
        ----------
        classes, proportions
            The codes or labels, and the share of each.
        mean_lengths
            How far a straight line along `azimuth` stays in each class, on average.
        azimuth, ratio
            The direction in which patches are longest, and their width over their length.

        Examples
        --------
        >>> model = MarkovModel.from_lengths(["sand", "silt", "clay"], [0.5, 0.3, 0.2], [80, 50, 40])
        >>> model.mean_lengths.round(6)
        array([80., 50., 40.])
        """
        shares = check_proportions(proportions, len(classes))
        lengths = check_numbers("mean_lengths", mean_lengths, shares.shape)
        if len(classes) < 2 or (lengths <= 0).any():
            raise InputError(f"mean_lengths must be two or more positive distances, not {listed(lengths)}.")
        patches = shares / lengths
        most = int(patches.argmax())
        if patches[most] > (room := np.delete(patches, most).sum()) * (1 + _ROUNDING):
            raise InputError(
                f"a line would cross more patches of class {classes[most]!r} than of all others together, "
                f"which cannot be. Raise its mean length from {lengths[most]:g} to {shares[most] / room:.6g}."
            )
        model = cls._from_contacts(shares, _indifferent_contacts(patches))
        return replace(model, classes=tuple(classes), azimuth=azimuth, ratio=ratio)

    @classmethod
    def _from_contacts(cls, proportions: Floats, contacts: Floats) -> MarkovModel:
        """From the symmetric matrix p_i R_ij of boundaries per unit of distance. Its diagonal is ignored."""
        classes = tuple(range(len(proportions)))
        return cls(classes=classes, proportions=proportions, rates=_rates(proportions, contacts))

    @classmethod
    def _fit(cls, transitions: Transitions, proportions: Floats) -> MarkovModel:
        """Take which classes touch from the shortest lags, and the classes' mean lengths from all lags.

        Each class's rates are scaled until the model leaves it as often as the data do, with lags
        weighted by their inverse length. Every row gets one pair of independent cells more, so that
        no transition is impossible and a class without pairs has a model too.
        """
        distances = transitions.distances
        counts = transitions.counts + transitions.counts.transpose(0, 2, 1)
        order = np.argsort(distances, kind="stable")
        totals = counts.sum(axis=(1, 2))
        # Without any pair, the longest lag sets the scale: the data lie farther apart than that.
        enough = np.searchsorted(np.cumsum(totals[order]), min(2 * _ENOUGH_PAIRS, totals.sum()))
        shortest = distances[order[enough if totals.any() else -1]]
        short = distances <= 1.5 * shortest
        nearby = counts[short].sum(axis=0) + proportions
        joint = proportions[:, None] * nearby / nearby.sum(axis=1, keepdims=True)
        contacts = (joint + joint.T) / 2 / np.average(distances[short], weights=totals[short] + 1)

        weights = shortest / distances[:, None]
        pairs, stays = weights * counts.sum(axis=2), weights * np.einsum("lii->li", counts)
        observed = (pairs - stays).sum(axis=0)
        # White noise has no finite rates, so the scale needs a bound.
        scale = np.ones(len(proportions))
        for _ in range(_ITERATIONS):
            model = cls._from_contacts(proportions, contacts * np.outer(scale, scale))
            expected = (pairs * (1 - np.einsum("lii->li", model(distances)))).sum(axis=0)
            scale = np.clip(scale * np.sqrt((observed + 1) / (expected + 1)), 0.1, 4)
        return cls._from_contacts(proportions, contacts * np.outer(scale, scale))

    @property
    def mean_lengths(self) -> Floats:
        """How far a straight line stays in each class, on average."""
        with np.errstate(divide="ignore"):
            return 1 / np.abs(np.diag(self.rates))

    @property
    def name(self) -> str:
        return "markov"

    def _along(self, lags: Floats) -> Floats:
        root = np.sqrt(self.proportions)
        values, vectors = np.linalg.eigh(self.rates * root[:, None] / root)
        decay = np.exp(np.multiply.outer(lags, np.minimum(values - values[-1], 0)))
        matrices = np.maximum((vectors / root[:, None] * decay[..., None, :]) @ (vectors.T * root), 0)
        return matrices / matrices.sum(axis=-1, keepdims=True)

    def _among(self, kept: Ints) -> dict[str, Any]:
        # Dropped classes are cut out of the line, so that the classes on their two sides come to touch.
        gone = np.setdiff1d(np.arange(len(self.classes)), kept)
        contacts = self.proportions[:, None] * self.rates
        into = contacts[np.ix_(kept, gone)]
        joined = contacts[np.ix_(kept, kept)] - into @ np.linalg.pinv(contacts[np.ix_(gone, gone)]) @ into.T
        return {"rates": _rates(self.proportions[kept], np.maximum(joined + joined.T, 0) / 2)}


def _rates(proportions: Floats, contacts: Floats) -> Floats:
    rates = contacts * (1 - np.eye(len(proportions))) / proportions[:, None]
    return rates - np.diag(rates.sum(axis=1))


def _indifferent_contacts(patches: Floats) -> Floats:
    """The matrix a_i a_j whose rows, without the diagonal, sum to `patches`.

    Each a_i solves a_i (S - a_i) = patches_i with S the sum of all, and the largest of them fixes S.
    """
    most = patches.argmax()
    relative = patches / patches[most]

    def factors(log_largest: float) -> Floats:
        largest = np.exp(log_largest)
        total = largest + 1 / largest
        found = 2 * relative / (total + np.sqrt(np.maximum(total**2 - 4 * relative, 0)))
        found[most] = largest
        return found

    def excess(log_largest: float) -> float:
        return float(np.exp(log_largest) * np.delete(factors(log_largest), most).sum() - 1)

    # At the upper limit, the commonest class lies between every two others.
    found = factors(brentq(excess, -20, 20) if excess(20) > 0 else 20)
    return np.outer(found, found) * patches[most]
