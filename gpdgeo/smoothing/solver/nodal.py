"""The smoother for problems of any size: conjugate gradients on the nodes, with sparse matrices only."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gpdgeo.smoothing.solver.cholesky import Cholesky
from gpdgeo.smoothing.solver.design import arrays
from gpdgeo.smoothing.solver.problem import Lambdas, Problem
from gpdgeo.smoothing.solver.smoother import conjugate_gradients
from gpdgeo.smoothing.splines import Floats

# The inverse of a mass matrix lies between 1 and 4 times that of its row sums.
_LUMPING = 1.7
# Modes whose systems differ by less than this factor share one preconditioner.
_SHARING = 4.0


class Nodes:
    """The matrices that do not depend on the lambdas."""

    def __init__(self, problem: Problem) -> None:
        self.design, self.curvature, self.integral = problem.design, problem.curvature, problem.integral
        mass, self.stiffness, self.weight = problem.mass, problem.stiffness, problem.weight
        self.mass = Cholesky(mass)
        self.mode_weights = self.design.mode_weights()
        self.gram = sparse.csr_array(self.design.space.T @ self.design.space)
        self.bending = self.stiffness @ sparse.diags_array(_LUMPING / mass.sum(axis=1)) @ self.stiffness
        self.density = self.gram.sum() / self.weight.sum()


class ByNodes:
    """The preconditioner takes the modes to be orthogonal at every place, and the mass to be lumped."""

    def __init__(self, nodes: Nodes, lambdas: Lambdas) -> None:
        self.nodes, self.lambda_space = nodes, lambdas.space
        self.shifts = lambdas.time * nodes.curvature
        weights = nodes.mode_weights
        # A shift counts once it rivals the data, or the bending of the widest gaps between them.
        floor = 0.03 * nodes.density * np.median(weights)
        keys = np.log(np.c_[weights / np.median(weights), 1 + self.shifts / floor]) / np.log(_SHARING)
        groups = np.unique(np.round(keys), axis=0, return_inverse=True)[1].ravel()
        self.groups = []
        for group in range(groups.max() + 1):
            modes = np.flatnonzero(groups == group)
            matrix = weights[modes].mean() * nodes.gram + lambdas.space * nodes.bending
            matrix = matrix + np.median(self.shifts[modes]) * nodes.weight
            # Under a huge penalty, rounding would leave the constants with no positive pivot.
            matrix = matrix + sparse.diags_array(1e-14 * matrix.diagonal())
            self.groups.append((modes, Cholesky(matrix)))

    def fitted(self, columns: Floats, tolerance: float) -> Floats:
        design = self.nodes.design
        return design.at_rows(self._solve(design.from_rows(columns), tolerance))

    def field(self, columns: Floats, tolerance: float) -> Floats:
        return self._solve(self.nodes.design.from_rows(columns), tolerance)

    def trace(self) -> None:
        return None

    def errors(self, random: np.random.Generator, count: int, tolerance: float) -> Floats:
        """Solutions for right-hand sides whose covariance is the system's own matrix."""
        nodes = self.nodes
        right = nodes.design.from_rows(random.standard_normal((nodes.design.space.shape[0], count)))
        for mode, shift in zip(right, self.shifts, strict=True):
            noise = random.standard_normal(mode.shape)
            mode += np.sqrt(shift) * (nodes.mass.color(noise) if nodes.integral else noise)
        laplacian = np.stack([nodes.mass.color(noise) for noise in random.standard_normal(right.shape)])
        self._add_bending(laplacian, np.sqrt(self.lambda_space), right)
        return self._solve(right, tolerance)

    def _solve(self, right: Floats, tolerance: float) -> Floats:
        return conjugate_gradients(self.nodes.design, right, self._precondition, tolerance)

    def _precondition(self, residual: Floats) -> tuple[Floats, Floats]:
        from gpdgeo.smoothing.solver.kernels import multiply

        guess, laplacian, penalized = (
            np.empty_like(residual),
            np.zeros_like(residual),
            np.zeros_like(residual),
        )
        for modes, factor in self.groups:
            factor.solve(residual, modes, guess)
        multiply(arrays(self.nodes.stiffness), np.ones(len(guess)), guess, laplacian)
        self._add_bending(laplacian, self.lambda_space, penalized)
        multiply(arrays(self.nodes.weight), self.shifts, guess, penalized)
        return guess, penalized

    def _add_bending(self, laplacian: Floats, scale: float, out: Floats) -> None:
        """Add scale × stiffness mass⁻¹ laplacian to `out`. The Laplacian is overwritten."""
        from gpdgeo.smoothing.solver.kernels import multiply

        self.nodes.mass.solve(laplacian, np.arange(len(out)), laplacian)
        multiply(arrays(self.nodes.stiffness), np.full(len(out), scale), laplacian, out)
