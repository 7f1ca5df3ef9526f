"""How each family's variance is spread over frequencies, and how a few waves can stand for it."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from gpdgeo.core.arrays import Floats
from gpdgeo.variogram.families import Bessel, Exponential, Gaussian, Matern
from gpdgeo.variogram.models import Structure

WAVES = 2048
"""For each structure of a model, in each realization."""

# In radians per range. Variance above _HIGHEST is spread over the next decade, which changes the
# variogram only at lags under a millionth of the range.
_LOWEST, _HIGHEST = 1e-5, 1e7
_STEPS = 6000
_INTEGRATED = 400.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The lengths of a family's frequency vectors, cut into one band for each wave."""

    above: Floats
    """Rising from 0 to 1: the share of the variance above each of `log_frequencies`."""
    log_frequencies: Floats
    edges: Floats
    """The bands' limits, as values of `above`."""

    @property
    def shares(self) -> Floats:
        """Each band's share of the variance."""
        return np.diff(self.edges)

    def frequencies(self, places: Floats) -> Floats:
        """One frequency in each band, at a place from 0 to 1 of the band's variance."""
        return np.exp(np.interp(self.edges[:-1] + places * self.shares, self.above, self.log_frequencies))


def spectrum(part: Structure, dimensions: int) -> Spectrum:
    """The spectrum of a structure's family, for a range of 1."""
    return _spectrum(dataclasses.replace(part, psill=1, range=1, azimuth=0, ratio=1, zonal=None), dimensions)


@functools.lru_cache(maxsize=64)
def _spectrum(part: Structure, dimensions: int) -> Spectrum:
    frequencies = np.geomspace(10 * _HIGHEST, _LOWEST, _STEPS)
    above = _share_above(part, np.minimum(frequencies, _HIGHEST), dimensions)
    above *= np.minimum(np.log10(frequencies[0] / frequencies), 1)
    above = np.maximum.accumulate(np.clip(above, 0, 1))
    above[-1] = 1
    # Bands of equal variance would leave the fine detail of a rough field to a few waves, which show as
    # stripes. The cube root gives high frequencies many weak waves instead.
    shares = np.diff(above)
    effort = np.cumsum(np.r_[0, 0.25 * shares + 0.75 * np.cbrt(shares) / np.cbrt(shares).sum()])
    edges = np.interp(np.linspace(0, effort[-1], WAVES + 1), effort, above)
    return Spectrum(above, np.log(frequencies), edges)


def _share_above(part: Structure, frequencies: Floats, dimensions: int) -> Floats:
    if isinstance(part, Gaussian):
        return np.asarray(special.gammaincc(dimensions / 2, frequencies**2 / 4))
    if isinstance(part, Matern | Exponential | Bessel):
        kappa = part.kappa if isinstance(part, Matern) else 1.0 if isinstance(part, Bessel) else 0.5
        return np.asarray(special.betainc(kappa, dimensions / 2, 1 / (1 + frequencies**2)))
    # The other families end at their range, so a Hankel transform is a short integral. They start as a
    # straight line, so the far tail falls as 1 / frequency.
    nodes, weights = special.roots_legendre(256)
    h = (nodes + 1) / 2
    known, back = np.unique(np.minimum(frequencies, _INTEGRATED), return_inverse=True)
    t = known[:, None] * h
    if dimensions == 2:
        window = t * special.j1(t)
    else:
        window = 2 / np.pi * (np.sin(t) if dimensions == 1 else np.sin(t) - t * np.cos(t))
    below = (window * (part.correlation(h) / h * weights / 2)).sum(axis=1)
    return np.asarray((1 - below[back]) * np.minimum(_INTEGRATED / frequencies, 1))
