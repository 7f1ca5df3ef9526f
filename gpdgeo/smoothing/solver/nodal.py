"""The smoother for problems of any size: conjugate gradients on the nodes, with sparse matrices only."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gpdgeo.smoothing.solver.design import Design
from gpdgeo.smoothing.solver.levels import Levels, narrow_order
from gpdgeo.smoothing.solver.problem import Lambdas, Problem
from gpdgeo.smoothing.solver.smoother import conjugate_gradients
from gpdgeo.smoothing.splines import Floats

# The inverse of a mass matrix lies between 1 and 4 times that of its row sums.
_LUMPING = 1.7
# Modes whose systems differ by less than this factor share one preconditioner.
_SHARING = 4.0


class Nodes:
    """The problem's matrices, with the nodes in narrow order."""

    def __init__(self, problem: Problem) -> None:
        order = narrow_order(problem.mass)
        self.back, self.curvature = np.argsort(order), problem.curvature
        self.integral = problem.integral
        mass, self.stiffness, self.weight = (
            matrix[order][:, order] for matrix in (problem.mass, problem.stiffness, problem.weight)
        )
        self.mass = Levels(mass)
        self.design = Design(problem.design.space[:, order], problem.design.time, problem.design.modes)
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
            self.groups.append((modes, Levels(sparse.csr_array(matrix))))

    def fitted(self, columns: Floats, tolerance: float) -> Floats:
        design = self.nodes.design
        return design.at_rows(self._solve(design.from_rows(columns), tolerance))

    def field(self, columns: Floats, tolerance: float) -> Floats:
        return self._solve(self.nodes.design.from_rows(columns), tolerance)[:, self.nodes.back]

    def trace(self) -> None:
        return None

    def errors(self, random: np.random.Generator, count: int, tolerance: float) -> Floats:
        """Solutions for right-hand sides whose covariance is the system's own matrix."""
        nodes = self.nodes
        right = nodes.design.from_rows(random.standard_normal((nodes.design.space.shape[0], count)))
        for mode, shift in zip(right, self.shifts, strict=True):
            in_space, in_time = random.standard_normal((2, *mode.shape))
            mode += np.sqrt(self.lambda_space) * (
                nodes.stiffness @ nodes.mass.solve(nodes.mass.color(in_space))
            )
            mode += np.sqrt(shift) * (nodes.mass.color(in_time) if nodes.integral else in_time)
        return self._solve(right, tolerance)[:, nodes.back]

    def _solve(self, right: Floats, tolerance: float) -> Floats:
        return conjugate_gradients(self.nodes.design, right, self._precondition, tolerance)

    def _precondition(self, residual: Floats) -> tuple[Floats, Floats]:
        nodes, (_, size, columns) = self.nodes, residual.shape
        guess, penalized = np.empty_like(residual), np.empty_like(residual)
        for modes, factor in self.groups:
            flat = factor.solve(residual[modes].swapaxes(0, 1).reshape(size, -1))
            bent = nodes.stiffness @ nodes.mass.solve(nodes.stiffness @ flat)
            bent *= self.lambda_space
            bent += (nodes.weight @ flat) * np.repeat(self.shifts[modes], columns)
            guess[modes] = flat.reshape(size, -1, columns).swapaxes(0, 1)
            penalized[modes] = bent.reshape(size, -1, columns).swapaxes(0, 1)
        return guess, penalized
