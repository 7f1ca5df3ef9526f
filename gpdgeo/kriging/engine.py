"""The one kriging engine. Kinds of kriging differ in the `Sites` and `Targets` that they give it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.kriging.global_kernels import finish_batch, target_covariances
from gpdgeo.kriging.local_kernels import solve_locally
from gpdgeo.kriging.neighborhood import Neighborhood
from gpdgeo.kriging.supports import Supports
from gpdgeo.kriging.system_kernels import Estimates, Sites, Targets
from gpdgeo.variogram.covariance import is_bounded, places, to_increments, variances
from gpdgeo.variogram.covariance_kernels import Covariance, covariance_matrix

# Matrix products get a fixed multiple of this many targets. Every BLAS register block divides it, so a
# target is rounded alike wherever it falls in a batch.
_BATCH = 192
_PANEL = 256


class Solver(Protocol):
    """Samples and a model, ready to predict."""

    def solve(self, targets: Targets) -> Estimates:
        """Estimate the wanted targets, which come in the groups of `gpdgeo.core.groups`."""


def make_solver(model: Covariance, sites: Sites, terms: int, neighborhood: Neighborhood | None) -> Solver:
    """A solver for `sites` whose first `terms` columns are the trend. No neighborhood means all samples.

    With an unbounded model, the trend must hold a constant.
    """
    if not terms and not is_bounded(model):
        raise InputError("simple kriging needs a model with a sill. Use a family such as 'exponential'.")
    if neighborhood is None:
        return GlobalSolver.factorize(model, sites, terms)
    return LocalSolver(model, sites, neighborhood)


def make_targets(points: Floats, design: Floats, wanted: Bools, supports: Supports | None = None) -> Targets:
    """Points (t, 3), or the blocks around them, as kernels take them."""
    supports = supports or Supports(np.empty(0, np.int64), np.empty((0, 3)), np.empty(0))
    design = np.array(design, dtype=np.float64, order="C")
    return Targets(
        places(points), design, wanted.copy(), supports.starts, places(supports.points), supports.weights
    )


def sample_covariance(model: Covariance, sites: Sites, rows: Ints | slice = slice(None)) -> Floats:
    """The covariance matrix of some samples, measurement errors included."""
    chosen = places(sites.places.xyz[:, rows].T, sites.places.variables[rows])
    matrix = covariance_matrix(model, chosen, chosen)
    matrix[np.diag_indices_from(matrix)] += sites.noise[rows]
    return matrix


@dataclass(frozen=True, eq=False)
class LocalSolver:
    """Solves a small system for each target."""

    model: Covariance
    sites: Sites
    neighborhood: Neighborhood

    def solve(self, targets: Targets) -> Estimates:
        out = _blank(self.sites, targets)
        floor = 1e-14 * float(variances(self.model).min())
        solve_locally(self.model, self.sites, targets, self.neighborhood.find(targets), floor, out)
        return out


@dataclass(frozen=True, eq=False)
class GlobalSolver:
    """Factorizes the covariance of all samples once; each target then costs a triangular product."""

    model: Covariance
    sites: Sites
    whitener: Floats
    """L⁻¹. Multiplying by it releases the GIL, which SciPy's triangular solve does not."""
    data: Floats
    shared: Floats
    shifts: Floats | None = None
    """For an unbounded model, those of `to_increments`."""

    @classmethod
    def factorize(cls, model: Covariance, sites: Sites, terms: int) -> GlobalSolver:
        matrix = sample_covariance(model, sites)
        shifts = None if is_bounded(model) else to_increments(matrix, float(model.sills.sum()) or 1.0)
        with single_blas_thread():
            try:
                # The transpose is the same matrix in Fortran's order, so LAPACK works in place.
                upper = linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
            except linalg.LinAlgError as error:
                raise InputError(
                    "the model gives these samples a covariance matrix that cannot be solved. Give it a "
                    "larger nugget, or a family such as 'exponential'."
                ) from error
            whitener = linalg.lapack.dtrtri(upper, overwrite_c=True)[0].T
            data = np.ascontiguousarray((whitener @ sites.data).T)
            return cls(model, sites, whitener, data, data[:terms] @ data.T, shifts)

    def solve(self, targets: Targets) -> Estimates:
        out, n = _blank(self.sites, targets), len(self.whitener)
        size = _BATCH * min(-(-1000 // n), 8)  # With few samples, larger batches spend less time in Python.
        covariances, whitened = np.zeros((2, size, n))
        wanted = np.flatnonzero(targets.wanted)
        for start in range(0, len(wanted), size):
            batch = wanted[start : start + size]
            target_covariances(self.model, self.sites.places, targets, batch, covariances)
            if self.shifts is not None:
                covariances[: len(batch)] += self.shifts
            for top in range(0, n, _PANEL):  # By panels, to skip the zeros above the diagonal.
                rows = slice(top, top + _PANEL)
                np.matmul(
                    covariances[:, : rows.stop], self.whitener[rows, : rows.stop].T, out=whitened[:, rows]
                )
            finish_batch(self.model, whitened, self.data, self.shared, targets, batch, out)
        return out


def _blank(sites: Sites, targets: Targets) -> Estimates:
    count, terms = targets.design.shape
    columns = sites.data.shape[1] - terms
    spread, lagrange = np.full((2, count), np.nan)
    return Estimates(np.full((count, columns), np.nan), spread, np.zeros(count, dtype=bool), lagrange)
