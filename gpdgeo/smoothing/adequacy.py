"""Signs that the model does not suit the samples, which neither GCV nor the standard errors would show."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import warn

_LEAST_ROWS = 20
_PLANE_SHARE = 0.9
_CORRELATION, _DEVIATIONS = 0.3, 5
_ROUNDING = 1e-6


def check_resolution(
    values: Floats, fitted: Floats, points: Floats, space: sparse.csr_array, resolution: float
) -> None:
    """Warn if neighbors in one triangle have like residuals: that is detail which the mesh cannot hold."""
    sites, first, site_of = np.unique(points, axis=0, return_index=True, return_inverse=True)
    site_of = site_of.ravel()
    if len(sites) < _LEAST_ROWS:
        return
    residuals = np.bincount(site_of, values - fitted) / np.bincount(site_of)
    nearest, hats = KDTree(sites).query(sites, k=[2])[1][:, 0], (space[first] != 0).astype(np.intp)
    together = np.flatnonzero((hats * hats[nearest]).sum(axis=1) == 3)
    one, other = residuals[np.unique(np.sort([together, nearest[together]], axis=0), axis=1)]
    if len(one) < _LEAST_ROWS or np.abs(one).max() <= _ROUNDING * np.abs(values).max():
        return
    correlation = 2 * (one @ other) / (one @ one + other @ other)
    if correlation > max(_CORRELATION, _DEVIATIONS / np.sqrt(len(one))):
        warn(
            f"the mesh is too coarse for the samples: neighbors in one triangle have like residuals "
            f"(correlation {correlation:.2f}), so detail is lost and the standard errors do not hold. "
            f"Use a mesh resolution well below {resolution:.3g}, or a domain closer around the samples."
        )


def check_gradient(columns: Floats) -> None:
    """Warn of a steep plane. The columns are the values, x, y and the covariates, less what is free."""
    values, plane, covariates = columns[:, 0], columns[:, 1:3], columns[:, 3:]
    if len(values) < _LEAST_ROWS + covariates.shape[1]:
        return

    def left(design: Floats) -> float:
        design = design / np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
        return float(np.sum((values - design @ np.linalg.lstsq(design, values, rcond=None)[0]) ** 2))

    before = left(covariates)
    if before <= _ROUNDING**2 * (values @ values):
        return
    if (share := 1 - left(np.hstack([plane, covariates])) / before) > _PLANE_SHARE:
        warn(
            f"a steady slope in space explains {share:.0%} of the variation. The field levels off at "
            "edges and beyond the samples, by more than its standard errors, which can also bias the effects "
            "of covariates. Add the x and y coordinates as covariates to carry the slope."
        )
