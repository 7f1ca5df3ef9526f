"""Smoothers for small meshes, in the eigenbasis of the Laplacian, where the whole penalty is diagonal."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from gpdgeo.smoothing.solver.design import Design
from gpdgeo.smoothing.solver.problem import Lambdas, Problem
from gpdgeo.smoothing.solver.smoother import conjugate_gradients
from gpdgeo.smoothing.splines import Floats


class Spectrum:
    """The spatial penalty's eigenvectors (shapes) and eigenvalues. The constants of the parts come first."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        mass, stiffness = problem.mass.toarray(), problem.stiffness.toarray()
        if problem.integral:
            roots, self.shapes = linalg.eigh(stiffness, mass, overwrite_a=True, overwrite_b=True)
        else:
            factor = linalg.solve_triangular(linalg.cholesky(mass, lower=True), stiffness, lower=True)
            _, singular, turn = linalg.svd(factor, overwrite_a=True)
            roots, self.shapes = singular[::-1], turn[::-1].T.copy()
        self.roughness = roots**2
        self.roughness[: problem.part_count] = 0

    def penalty(self, lambdas: Lambdas) -> Floats:
        """The diagonal of the penalty, as (modes, shapes)."""
        return lambdas.space * self.roughness + lambdas.time * self.problem.curvature[:, None]

    def variances(self, lambdas: Lambdas) -> Floats:
        """The inverse of the penalty, and zero where there is none."""
        penalty = self.penalty(lambdas)
        return np.divide(1, penalty, out=np.zeros_like(penalty), where=penalty > 0)

    @cached_property
    def at_sites(self) -> Floats:
        """The shapes at the distinct sites."""
        return self.problem.design.space[np.unique(self.problem.sites, return_index=True)[1]] @ self.shapes

    @cached_property
    def by_site(self) -> Design:
        """The design for fields that are given at the sites."""
        sites, design = self.problem.sites, self.problem.design
        space = sparse.csr_array((np.ones(len(sites)), sites, np.arange(len(sites) + 1)))
        return Design(space, design.time, design.modes)

    @cached_property
    def gram(self) -> Floats:
        """The design's cross-products, for few coefficients."""
        design, (modes, nodes) = self.problem.design, self.problem.shape
        splines = design.time.T.tocsr()
        gram = np.zeros((modes, modes, nodes, nodes))
        for i, j in zip(*sparse.triu(splines @ design.time).nonzero(), strict=True):
            weighted = sparse.diags_array((splines[[i]] * splines[[j]]).toarray()[0]) @ design.space
            gram[i, j] = gram[j, i] = self.shapes.T @ (design.space.T @ weighted @ self.shapes)
        gram = np.einsum("ijab,ik,jl->kalb", gram, design.modes, design.modes, optimize=True)
        return gram.reshape(modes * nodes, -1)


class _Spectral:
    def __init__(self, spectrum: Spectrum, lambdas: Lambdas) -> None:
        self.spectrum, self.design = spectrum, spectrum.problem.design
        self.variances = spectrum.variances(lambdas)
        self.free_modes, self.parts = spectrum.problem.lines.shape[1], spectrum.problem.part_count

    def field(self, columns: Floats, tolerance: float) -> Floats:
        raise NotImplementedError

    def errors(self, random: np.random.Generator, count: int, tolerance: float) -> Floats:
        """The errors of fits to fields and noise drawn from the prior."""
        weights = random.standard_normal((*self.variances.shape, count)) * np.sqrt(self.variances)[..., None]
        truth = self.spectrum.shapes @ weights
        rows = self.design.at_rows(truth)
        return self.field(rows + random.standard_normal(rows.shape), tolerance) - truth


class ByCoefficients(_Spectral):
    """Factors the normal equations. Exact, for few coefficients."""

    def __init__(self, spectrum: Spectrum, lambdas: Lambdas) -> None:
        super().__init__(spectrum, lambdas)
        self.penalty = spectrum.penalty(lambdas).ravel()
        self.root = _inverse_root(spectrum.gram + np.diag(self.penalty))

    def field(self, columns: Floats, tolerance: float) -> Floats:
        right = self.spectrum.shapes.T @ self.design.from_rows(columns)
        weights = self.root @ (self.root.T @ right.reshape(len(self.root), -1))
        return self.spectrum.shapes @ weights.reshape(right.shape)

    def fitted(self, columns: Floats, tolerance: float) -> Floats:
        return self.design.at_rows(self.field(columns, tolerance))

    def trace(self) -> float:
        return float(len(self.root) - self.penalty @ np.einsum("ij,ij->i", self.root, self.root))

    def covariance_root(self) -> Floats:
        """Fields whose products add up to the posterior covariance exactly."""
        return self.spectrum.shapes @ self.root.reshape(*self.variances.shape, -1)


class ByRows(_Spectral):
    """Factors the covariance of the rows, as kriging does. Exact, for few rows."""

    def __init__(self, spectrum: Spectrum, lambdas: Lambdas) -> None:
        super().__init__(spectrum, lambdas)
        sites, modes = spectrum.problem.sites, self.design.time @ self.design.modes
        covariance = np.eye(len(sites))
        for mode, variances in zip(modes.T, self.variances, strict=True):
            scaled = spectrum.at_sites * np.sqrt(variances)
            term = (scaled @ scaled.T).take(sites, axis=1) * mode
            covariance += term[sites] * mode[:, None]
        free = modes[:, : self.free_modes, None] * spectrum.at_sites[sites, None, : self.parts]
        self.root, self.drift = _kriging(covariance, free.reshape(len(sites), -1))

    def fitted(self, columns: Floats, tolerance: float) -> Floats:
        return columns - self.root @ (self.root.T @ columns)

    def field(self, columns: Floats, tolerance: float) -> Floats:
        residuals = self.spectrum.by_site.from_rows(self.root @ (self.root.T @ columns))
        weights = self.variances[..., None] * (self.spectrum.at_sites.T @ residuals)
        weights[: self.free_modes, : self.parts] = (self.drift @ columns).reshape(
            self.free_modes, self.parts, -1
        )
        return self.spectrum.shapes @ weights

    def trace(self) -> float:
        return float(len(self.root) - np.einsum("ij,ij->", self.root, self.root))


class BySites(_Spectral):
    """Iterates on the field at the sites alone. For few sites with long records.

    The preconditioner takes the modes to be orthogonal over every site's times, which leaves one small
    kriging system for each mode.
    """

    def __init__(self, spectrum: Spectrum, lambdas: Lambdas) -> None:
        super().__init__(spectrum, lambdas)
        self.weights = np.outer(self.design.mode_weights(), np.bincount(spectrum.problem.sites))[..., None]
        self.scales = np.sqrt(self.weights)
        modes, sites, _ = self.weights.shape
        self.remainders, self.drifts = np.empty((modes, sites, sites)), []
        for mode in range(modes):
            shapes = spectrum.at_sites * self.scales[mode]
            scaled = shapes * np.sqrt(self.variances[mode])
            free = shapes[:, : self.parts if mode < self.free_modes else 0]
            root, drift = _kriging(scaled @ scaled.T + np.eye(sites), free)
            self.remainders[mode] = root @ root.T
            self.drifts.append(drift)

    def fitted(self, columns: Floats, tolerance: float) -> Floats:
        return self.spectrum.by_site.at_rows(self._at_sites(columns, tolerance))

    def field(self, columns: Floats, tolerance: float) -> Floats:
        design, at_sites = self.spectrum.by_site, self._at_sites(columns, tolerance)
        # These are the data for which the preconditioner's kriging gives the true solution.
        data = design.from_rows(columns - design.at_rows(at_sites)) / self.scales + self.scales * at_sites
        weights = self.spectrum.at_sites.T @ (self.scales * (self.remainders @ data))
        weights *= self.variances[..., None]
        for mode in range(self.free_modes):
            weights[mode, : self.parts] = self.drifts[mode] @ data[mode]
        return self.spectrum.shapes @ weights

    def trace(self) -> None:
        return None

    def _at_sites(self, columns: Floats, tolerance: float) -> Floats:
        design = self.spectrum.by_site
        return conjugate_gradients(design, design.from_rows(columns), self._precondition, tolerance)

    def _precondition(self, residual: Floats) -> tuple[Floats, Floats]:
        penalized = self.scales * (self.remainders @ (residual / self.scales))
        return (residual - penalized) / self.weights, penalized


def _inverse_root(matrix: Floats) -> Floats:
    """R such that R Rᵀ is the inverse. The matrix is overwritten."""
    return linalg.lapack.dtrtri(linalg.cholesky(matrix.T, overwrite_a=True), overwrite_c=True)[0]


def _kriging(covariance: Floats, free: Floats) -> tuple[Floats, Floats]:
    """A root of the map from data to residuals, and the map from data to the free columns' coefficients."""
    root = _inverse_root(covariance)
    if not free.shape[1]:
        return root, free.T
    basis, triangle = np.linalg.qr(root.T @ free)
    along = root @ basis
    return root - along @ basis.T, linalg.solve_triangular(triangle, along.T)
