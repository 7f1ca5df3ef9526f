"""Keeping smooth models solvable."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from gpdgeo.core.errors import InputError, warn
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.kriging.engine import sample_covariance
from gpdgeo.kriging.neighborhood import Neighborhood
from gpdgeo.kriging.system_kernels import Sites
from gpdgeo.variogram.covariance import compile_model, to_increments
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.validity import flaw, warn_if_invalid

_SMALLEST_EIGENVALUE = 1e-9
"""As a share of the sill, or of the rise over the samples. Below it, rounding errors show."""
_ADDED_NUGGET = 1e-6
_PROBES = 64


def stabilize(model: Model, sites: Sites, neighborhood: Neighborhood | None) -> Model:
    """The model, with a small nugget and a warning if its systems would be close to singular.

    This is decided once, before any tile is computed, so that the whole map has one model. A model
    that is not valid in the plane gets a warning, or an error if it fails on these samples.
    """
    if not (reason := flaw(model)) and model.nugget + sites.noise.min() >= _SMALLEST_EIGENVALUE * model.sill:
        return model
    covariance, points = compile_model(model), sites.places.xyz.T
    probe = neighborhood or Neighborhood.build(sites.places, 500)
    scale = 0.0
    with single_blas_thread():
        for rows in probe.nearest(points[_crowded(points, probe, _PROBES if neighborhood else 4)]):
            matrix = sample_covariance(covariance, sites, rows)
            if not model.bounded:
                to_increments(matrix)
            size = model.sill if model.bounded else float(matrix[0, 0])
            smallest = linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]
            if reason and smallest < -_ADDED_NUGGET * size / 2:
                raise InputError(f"the model would give these samples negative variances: {reason}")
            if smallest < _SMALLEST_EIGENVALUE * size:
                scale = max(scale, size)
                if model.bounded and not reason:
                    break
    warn_if_invalid(model)
    if not scale:
        return model
    nugget = Nugget(psill=float(f"{_ADDED_NUGGET * scale:.2g}"))
    warn(
        f"the model {model.text(4)} is too smooth for samples this close together, so a nugget of "
        f"{nugget.psill:g} was added to keep the kriging stable. "
        "A larger nugget or a Matérn model may fit better."
    )
    return nugget + model


def _crowded(points: np.ndarray, probe: Neighborhood, count: int) -> np.ndarray:
    """The samples where trouble is likeliest: those whose nearest, or eighth nearest, is closest."""
    if len(points) <= probe.count:
        return np.zeros(1, int)
    distances = probe.searches[0][1].distances(points, (2, min(9, len(points))))
    return np.unique(np.argsort(distances, axis=0, kind="stable")[: count // 2])
