"""Sparse Cholesky factors that solve many columns at once."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gpdgeo.smoothing.solver.design import arrays
from gpdgeo.smoothing.splines import Floats


class Cholesky:
    """A positive definite matrix as L D Lᵀ, in an order that keeps L sparse."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        try:
            factors = splu(
                sparse.csc_matrix(matrix),
                "MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError("the matrix is singular") from error
        self.order, self.pivots = np.argsort(factors.perm_c), factors.U.diagonal()
        if not (self.pivots > 0).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        lower = sparse.tril(factors.L, -1)
        self.lower, self.upper = arrays(sparse.csr_array(lower)), arrays(sparse.csr_array(lower.T))

    def solve(self, field: Floats, modes: np.ndarray, out: Floats) -> None:
        """Write the inverse times some modes of a field into the same modes of `out`."""
        from gpdgeo.smoothing.solver.kernels import substitute

        substitute(self.lower, self.upper, self.pivots, self.order, field, modes, out)

    def color(self, noise: Floats) -> Floats:
        """Give white noise of shape (nodes, columns) the matrix as its covariance."""
        scaled = noise * np.sqrt(self.pivots)[:, None]
        lower = sparse.csr_array(self.lower[::-1], shape=(len(noise), len(noise)))
        return (scaled + lower @ scaled)[np.argsort(self.order)]
