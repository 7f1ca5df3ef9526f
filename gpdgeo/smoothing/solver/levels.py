"""Cholesky factors of mesh matrices, in dense blocks that solve many columns at the speed of BLAS."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse import csgraph

from gpdgeo.smoothing.splines import Floats

_LEAST_BLOCK = 32


def narrow_order(matrix: sparse.csr_array) -> NDArray[np.intp]:
    """An order of the nodes that keeps neighbors close: by steps from a far end of each part."""
    graph = sparse.csr_matrix(matrix != 0, dtype=float)
    parts = csgraph.connected_components(graph, directed=False)[1]
    order = np.argsort(parts, kind="stable")
    lasts = np.cumsum(np.bincount(parts)) - 1
    for _ in range(3):
        order = np.lexsort(
            (csgraph.dijkstra(graph, indices=order[lasts], unweighted=True, min_only=True), parts)
        )
    return order


class Levels:
    """The factor of a positive definite matrix in narrow order, cut so that it is block tridiagonal."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        size = matrix.shape[0]
        reach = np.maximum.accumulate(np.maximum.reduceat(matrix.indices, matrix.indptr[:-1])) + 1
        cuts = [0, min(_LEAST_BLOCK, size)]
        while cuts[-1] < size:
            cuts.append(min(max(reach[cuts[-1] - 1], cuts[-1] + _LEAST_BLOCK), size))
        self.blocks = [slice(*ends) for ends in pairwise(cuts)]
        self.inverses: list[Floats] = []  # Of the factor's diagonal blocks.
        self.links: list[sparse.csr_array] = []  # The matrix's blocks below the diagonal.
        for i, block in enumerate(self.blocks):
            rows = matrix[block]
            square = rows[:, block].toarray()
            if i:
                self.links.append(rows[:, self.blocks[i - 1]])
                below = self.links[-1] @ self.inverses[-1].T
                square -= below @ below.T
            self.inverses.append(linalg.lapack.dtrtri(np.linalg.cholesky(square), lower=True)[0])
        self.backlinks = [link.T for link in self.links]

    def solve(self, right: Floats) -> Floats:
        """The inverse times (nodes, columns)."""
        result = np.empty(right.shape)
        for i, (block, inverse) in enumerate(zip(self.blocks, self.inverses, strict=True)):
            rest = right[block] - self.links[i - 1] @ result[self.blocks[i - 1]] if i else right[block]
            np.matmul(inverse.T, inverse @ rest, out=result[block])
        for i in reversed(range(len(self.links))):
            inverse = self.inverses[i]
            result[self.blocks[i]] -= inverse.T @ (inverse @ (self.backlinks[i] @ result[self.blocks[i + 1]]))
        return result

    def color(self, noise: Floats) -> Floats:
        """The factor times (nodes, columns): white noise gets the matrix as its covariance."""
        result = np.empty(noise.shape)
        for i, (block, inverse) in enumerate(zip(self.blocks, self.inverses, strict=True)):
            result[block] = linalg.solve_triangular(inverse, noise[block], lower=True)
            if i:
                result[block] += self.links[i - 1] @ (self.inverses[i - 1].T @ noise[self.blocks[i - 1]])
        return result
