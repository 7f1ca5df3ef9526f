"""The rows that a fit uses: checked, placed on the mesh, and in an order that the table's cannot change."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.columns import Column, locations, numeric_column, select_column
from gpdgeo.core.crs import common_crs
from gpdgeo.core.errors import InputError, counted, listed, warn
from gpdgeo.core.samples import reproject_samples
from gpdgeo.smoothing.covariates import Effects, at_samples
from gpdgeo.smoothing.meshing import Mesh
from gpdgeo.smoothing.meshing.building import build_mesh
from gpdgeo.smoothing.region import Region
from gpdgeo.smoothing.times import Clock, read_sample_times
from gpdgeo.variogram.covariates import Covariates

_FEWEST = 4
_VISITS = 6


@dataclass(frozen=True, eq=False)
class Observations:
    name: str
    rows: Ints
    """The position in the table of each."""
    values: Floats
    xy: Floats
    """In the table's CRS."""
    clock: Clock | None
    times: pd.Index | None
    effects: Effects
    design: Floats

    @classmethod
    def read(
        cls, frame: gpd.GeoDataFrame, column: Column, time: Column | None, covariates: Covariates | None
    ) -> Observations:
        (name, values), xy = numeric_column(frame, column), locations(frame)
        absent = {f"no value of {name!r}": np.isnan(values), "no geometry": np.isnan(xy[:, 0])}
        clock = times = None
        if time is not None:
            series = select_column(frame, time)
            label = series.name if series.name in frame.columns or series.name != "values" else "time"
            times = read_sample_times(series, f"column {label!r}")
            absent["no time"] = np.asarray(times.isna())
            times = times.where(~np.logical_or.reduce(list(absent.values())))
            clock = Clock.over(label, times) if times.notna().any() else None
        table = at_samples(frame, covariates, clock, times)
        if name in table.columns:
            raise InputError(f"{name!r} is the variable to smooth, so it cannot be a covariate too.")
        absent |= {f"no value of {key!r}": np.asarray(held.isna()) for key, held in table.items()}

        rows = _complete(absent)
        if not np.ptp(values[rows]):
            warn(f"{name!r} is {values[rows[0]]:g} everywhere, so the surface is flat.")
        keys = [pd.factorize(held, sort=True)[0] for _, held in table.items()]
        keys += [values, *([] if clock is None else [clock.numbers(times)]), xy[:, 1], xy[:, 0]]
        rows = rows[np.lexsort([key[rows] for key in keys])]
        if clock is not None and times is not None:
            times = times[rows]
            clock = Clock.over(clock.name, times)
        effects, design = Effects.learn(table.iloc[rows], covariates)
        return cls(name, rows, values[rows], xy[rows], clock, times, effects, design)

    def place(self, frame: gpd.GeoDataFrame, domain: Any, resolution: float | None) -> tuple[Region, Floats]:
        """The meshed domain, and the samples in its plane."""
        if isinstance(domain, Mesh):
            if resolution is not None:
                raise InputError("the domain is a finished mesh, so resolution has no effect. Leave it out.")
            crs = common_crs(frame.crs, domain.crs, "the samples", "the mesh")
            triangulation = domain if crs is domain.crs else Mesh.from_frame(domain.to_frame().set_crs(crs))
        else:
            if isinstance(domain, shapely.Geometry):
                domain = gpd.GeoSeries([domain], crs=frame.crs)
            crs = frame.crs
            if isinstance(domain, gpd.GeoDataFrame | gpd.GeoSeries):
                crs = common_crs(frame.crs, domain.crs, "the samples", "the domain")
                domain = domain if crs is None else domain.set_crs(crs)
            sites = reproject_samples(np.unique(self.xy, axis=0), frame.crs, crs)
            samples = gpd.GeoSeries(shapely.points(sites), crs=crs)
            triangulation = build_mesh(domain, resolution, samples, self._sites_at_once())
        region = Region.of(triangulation)
        points = region.flatten(self.xy, frame.crs)
        self._check_inside(region, region.distances(points), frame.index)
        return region, points

    def _sites_at_once(self) -> float:
        """Stations that move visit many sites, but only those visited about one time add detail to a map."""
        visits = 1 if self.clock is None else len(np.unique(self.clock.numbers(self.times)))
        return len(self.xy) / min(visits, _VISITS)

    def _check_inside(self, region: Region, distances: Floats, index: pd.Index) -> None:
        if (far := distances > region.reach).any():
            rows = np.sort(self.rows[far])
            remedy = "Check the CRS of both, and x and y." if far.all() else "Drop them, or widen the domain."
            gap = f", by up to {region.length_text(distances.max())}" if distances.max() < np.inf else ""
            raise InputError(
                f"the domain leaves out {counted(len(rows), 'sample')} of {len(far):,}{gap}: "
                f"data {'row' if len(rows) == 1 else 'rows'} "
                f"{listed(rows + 1, 8)} (index {listed(index[rows], 8)}). Only those within "
                f"{region.length_text(region.reach)} of its edge are moved in. {remedy}"
            )
        if moved := int((distances > 0).sum()):
            verb = "was" if moved == 1 else "were"
            warn(
                f"{counted(moved, 'sample')} just outside the domain, by up to "
                f"{region.length_text(distances.max())}, {verb} snapped to its edge."
            )


def _complete(absent: dict[str, Bools]) -> Ints:
    """The rows that lack nothing, with a warning that counts each of the others once."""
    kept, counts = np.ones(len(absent["no geometry"]), bool), []
    for cause, rows in absent.items():
        if lost := int((kept & rows).sum()):
            counts.append(f"{lost:,} with {cause}")
        kept &= ~rows
    left_out = f"{counted(int((~kept).sum()), 'row')} of {kept.size:,} left out: {' and '.join(counts)}."
    if kept.sum() < _FEWEST:
        raise InputError(
            f"smoothing needs at least {_FEWEST} samples, and there are {kept.sum()}."
            + (f" {left_out}" if counts else "")
        )
    if counts:
        warn(left_out)
    return np.flatnonzero(kept)
