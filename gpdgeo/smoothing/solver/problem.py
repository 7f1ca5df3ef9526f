"""The checked problem, in the form that every smoother works on.

In the eigenbasis of the roughness in time (its modes), the penalty falls apart into one spatial penalty
for each mode: lambda_space × stiffness mass⁻¹ stiffness + lambda_time × curvature[mode] × weight.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from gpdgeo.core.errors import InputError, counted, not_none, warn
from gpdgeo.smoothing.solver.design import Design, distinct_rows
from gpdgeo.smoothing.splines import Floats, Splines

Indices = NDArray[np.intp]

_COLLINEAR = 1e-7


class Lambdas(NamedTuple):
    """The weights of the two penalties."""

    space: float
    time: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Rows in a fixed order, on the nodes of the mesh's parts that hold samples.

    A part sampled at one time has no slope in time. It gets an anchor: a further row at another time,
    which the free slope fits exactly, so that the equations have one solution and no other row moves.
    """

    design: Design
    columns: Floats  # The values, then the covariates.
    order: Indices  # The caller's row for each row. Anchors have the highest numbers.
    sites: Indices
    live: NDArray[np.bool_]  # Which of the mesh's nodes are used.
    parts: Indices
    mass: sparse.csr_array
    stiffness: sparse.csr_array
    integral: bool
    curvature: Floats
    lines: Floats  # The constant and, with time, the slope, as (modes, 1 or 2).
    anchored: dict[int, float]  # The only time of each anchored part, on the scale of the slope.

    @property
    def rows(self) -> int:
        """The number of rows, without anchors."""
        return len(self.order) - len(self.anchored)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of modes and of nodes."""
        return len(self.curvature), len(self.parts)

    @property
    def part_count(self) -> int:
        """The number of parts with samples."""
        return int(self.parts.max()) + 1

    @property
    def unpenalized(self) -> int:
        """The degrees of freedom that no smoothing takes away."""
        return self.part_count * self.lines.shape[1] - len(self.anchored) + self.columns.shape[1] - 1

    @property
    def weight(self) -> sparse.csr_array:
        """What weighs the nodes in the penalty in time."""
        return self.mass if self.integral else sparse.eye_array(len(self.parts), format="csr")

    def split(self, columns: Floats) -> tuple[Floats, Floats]:
        """The least-squares field among those with no penalty, and what it leaves of the columns."""
        lines = self.design.time @ (self.design.modes @ self.lines)
        row_parts = _row_parts(self.design.space, self.parts)
        coefficients = np.empty((lines.shape[1], self.part_count, columns.shape[1]))
        rest = np.empty_like(columns)
        for part in range(self.part_count):
            rows = row_parts == part
            coefficients[:, part] = np.linalg.lstsq(lines[rows], columns[rows])[0]
            rest[rows] = columns[rows] - lines[rows] @ coefficients[:, part]
        return np.tensordot(self.lines, coefficients[:, self.parts], 1), rest

    def level(self, field: Floats) -> None:
        """Take the arbitrary slope out of the anchored parts, in place."""
        areas = self.mass.sum(axis=1)
        for part, time in self.anchored.items():
            nodes = self.parts == part
            mean = np.average(field[:, nodes], axis=1, weights=areas[nodes])
            slope = np.linalg.lstsq(self.lines, mean)[0][1]
            field[:, nodes] -= np.outer(self.lines @ [-time, 1], slope)[:, None]


def pose(
    values: Floats,
    space: sparse.csr_array,
    mass: sparse.csr_array,
    stiffness: sparse.csr_array,
    *,
    parts: Indices,
    splines: Splines | None,
    times: Floats | None,
    covariates: Floats | None,
    integral: bool,
) -> Problem:
    """Check the input and arrange it."""
    columns = np.column_stack([values] if covariates is None else [values, covariates]).astype(float)
    if not len(columns) or not np.isfinite(columns).all():
        raise InputError("smoothing needs rows whose values and covariates are all finite numbers.")
    space = sparse.csr_array(space, dtype=float)
    live = np.isin(parts, _row_parts(space, np.asarray(parts)))
    parts = np.unique(np.asarray(parts)[live], return_inverse=True)[1]
    space = space[:, live].sorted_indices()

    anchored: dict[int, float] = {}
    if splines is None:
        times, time = np.zeros(len(columns)), sparse.csr_array(np.ones((len(columns), 1)))
        modes, curvature, lines = np.ones((1, 1)), np.zeros(1), np.ones((1, 1))
    else:
        times = np.asarray(not_none(times), dtype=float)
        rows = _rows_to_anchor(times, _row_parts(space, parts))
        shares = (times[rows] - splines.start) / (splines.end - splines.start)
        anchored = dict(zip(_row_parts(space, parts)[rows].tolist(), shares.tolist(), strict=True))
        times = np.r_[times, np.where(shares > 0.5, splines.start, splines.end)]
        copies = np.r_[np.arange(len(columns)), rows]
        space, columns, time = space[copies], columns[copies], splines.basis(times)
        modes, curvature, lines = _time_modes(splines, integral)

    # Random probes go with rows, so the rows need an order that is not the caller's.
    sites = distinct_rows(space)[1]
    order = np.lexsort((*columns.T, sites, times))
    problem = Problem(
        design=Design(space[order], time[order], modes),
        columns=columns[order],
        order=order,
        sites=sites[order],
        live=live,
        parts=parts,
        mass=sparse.csr_array(mass)[live][:, live],
        stiffness=sparse.csr_array(stiffness)[live][:, live],
        integral=integral,
        curvature=curvature,
        lines=lines,
        anchored=anchored,
    )
    _check_rows(problem)
    _check_covariates(problem)
    return problem


def _row_parts(space: sparse.csr_array, parts: Indices) -> Indices:
    return parts[space.indices[space.indptr[:-1]]]


def _rows_to_anchor(times: Floats, row_parts: Indices) -> Indices:
    """A row from each part that was sampled at one time only."""
    if np.ptp(times) == 0:
        raise InputError("all rows have the same time. Leave out time= to smooth in space only.")
    parts, first = np.unique(row_parts, return_index=True)
    rows = first[[np.ptp(times[row_parts == part]) == 0 for part in parts]]
    if len(rows):
        warn(
            f"in {counted(len(rows), 'separate part')} of the domain all samples have the same time. "
            "The mean there is taken not to change over time, and has no standard error."
        )
    return rows


def _time_modes(splines: Splines, integral: bool) -> tuple[Floats, Floats, Floats]:
    """Modes, their curvatures in rising order, and the constant and the slope in terms of them."""
    root = linalg.cholesky(splines.mass()) if integral else np.eye(splines.size)
    lines = root @ np.c_[np.ones(splines.size), splines.line() / (splines.end - splines.start)]
    basis, triangle = linalg.qr(lines)
    basis = linalg.solve_triangular(root, basis)
    # The curvatures span more orders of magnitude than an eigensolver resolves; their roots do not.
    _, singular, turn = linalg.svd(splines.root(2) @ basis[:, 2:], full_matrices=False)
    return np.c_[basis[:, :2], basis[:, 2:] @ turn[::-1].T], np.r_[0, 0, singular[::-1] ** 2], triangle


def _check_rows(problem: Problem) -> None:
    if problem.rows < (least := problem.unpenalized + 2):
        raise InputError(
            f"this model needs at least {least:,} rows, and there are {problem.rows:,}. "
            "Add samples, or use fewer covariates or fewer separate parts of the domain."
        )


def _check_covariates(problem: Problem) -> None:
    covariates = problem.columns[:, 1:]
    if not (count := covariates.shape[1]):
        return
    rest = problem.split(covariates)[1]
    sizes = np.linalg.norm(rest, axis=0)
    spread = np.linalg.norm(covariates - covariates.mean(axis=0), axis=0)
    noise = 1e-12 * np.linalg.norm(covariates, axis=0)
    own = np.abs(np.diag(np.linalg.qr(rest, mode="r")))
    free = "constant or a straight line in time" if len(problem.curvature) > 1 else "constant"
    within = " within each part of the domain" if problem.part_count > 1 else ""
    for i in range(count):
        name = "the covariate" if count == 1 else f"covariate {i + 1} of {count}"
        if sizes[i] <= _COLLINEAR * spread[i] + noise[i]:
            raise InputError(
                f"{name} is {free}{within}, so its effect cannot be told from the smooth field. Leave it out."
            )
        if own[i] <= _COLLINEAR * sizes[i] + noise[i]:
            raise InputError(
                f"{name} is collinear with those before it, apart from a term that is {free}{within}. "
                "Leave one of them out."
            )
