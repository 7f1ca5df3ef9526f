"""The fitted function, as a task needs it."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.errors import not_none
from gpdgeo.core.names import digest
from gpdgeo.smoothing.region import Region
from gpdgeo.smoothing.solver import Uncertainty
from gpdgeo.smoothing.splines import Splines
from gpdgeo.smoothing.times import Clock

_BATCH = 16_384


@dataclass(frozen=True, eq=False)
class Surface:
    region: Region
    field: Floats
    """(nodes, splines), with NaN in the parts of the mesh that have no samples."""
    beta: Floats
    clock: Clock | None
    splines: Splines | None
    uncertainty: Uncertainty | None = None
    """Only if standard errors are wanted."""

    @property
    def outputs(self) -> list[str]:
        return ["prediction"] if self.uncertainty is None else ["prediction", "standard_error"]

    def in_space(self, points: Floats) -> tuple[sparse.csr_array, Bools]:
        """The hat functions at points of the plane, and whether the fit says anything there."""
        hats = sparse.csr_array(self.region.mesh._basis(points)[0])
        return hats, ~np.isnan(hats @ self.field[:, 0])

    def in_time(self, times: pd.Index) -> sparse.csr_array:
        """The splines at times within the fitted span."""
        clock = not_none(self.clock)
        return sparse.csr_array(not_none(self.splines).basis(clock.numbers(times).clip(0, clock.length)))

    def at_rows(self, space: sparse.csr_array, time: sparse.csr_array | None, design: Floats) -> Floats:
        """The outputs (outputs, k) for rows that each have their own place and time."""
        made = np.empty((len(self.outputs), len(design)))
        for start in range(0, len(design), _BATCH):
            rows = slice(start, start + _BATCH)
            hats, splines = space[rows], None if time is None else time[rows]
            curves = hats @ self.field
            values = curves[:, 0] if splines is None else (curves * splines.toarray()).sum(axis=1)
            made[0, rows] = self._with_effects(values, design[rows])
            if self.uncertainty is not None:
                variance = self.uncertainty.variance(hats, splines, design[rows] if self.beta.size else None)
                made[1, rows] = np.sqrt(variance.clip(0))
        return made

    def at_moment(self, space: sparse.csr_array, time: sparse.csr_array | None, design: Floats) -> Floats:
        """The prediction at places that share the one row of `time`."""
        nodes = self.field[:, 0] if time is None else (self.field[:, time.indices] * time.data).sum(axis=1)
        return self._with_effects(space @ nodes, design)

    def _with_effects(self, values: Floats, design: Floats) -> Floats:
        for column, coefficient in zip(design.T, self.beta, strict=True):  # BLAS would round by tile.
            values = values + coefficient * column
        return values

    @functools.cached_property
    def _token(self) -> str:
        return digest(self.region, self.field, self.beta, self.clock, self.splines, self.uncertainty)

    def __dask_tokenize__(self) -> str:
        return self._token
