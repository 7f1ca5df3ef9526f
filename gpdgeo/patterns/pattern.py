"""Points and their window, checked once for every method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import check_frame
from gpdgeo.core.crs import transform_points
from gpdgeo.core.errors import InputError, check_choice, check_count, counted, warn
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import check_seed, generator
from gpdgeo.patterns.window import Window, WindowLike

Duplicates = Literal["keep", "drop"]
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Pattern:
    """Points in the window's plane, sorted by position so that the order of the rows cannot matter."""

    xy: Floats
    marks: Ints
    window: Window
    record: dict[str, Any]
    """What was assumed and left out, for the result's `attrs`."""

    @classmethod
    def from_frame(
        cls, frame: gpd.GeoDataFrame, window: WindowLike, duplicates: Duplicates, marks: Ints | None = None
    ) -> Pattern:
        """`marks` numbers the type of each row; points of different types are not duplicates."""
        frame = check_frame(frame)
        check_choice("duplicates", duplicates, ("keep", "drop"))
        xy, rows = _points(frame)
        crs = frame.crs or getattr(window, "crs", None)
        if window is None or isinstance(window, str):
            region = Window.around(xy, crs, "hull" if window is None else window)
        else:
            if frame.crs is None and crs is not None:
                warn(f"there is no CRS on the points, so that of the window ({crs.name}) is assumed.")
            region = Window.given(window, crs)
        if window is None:
            warn(
                "no window was given, so it is the points' convex hull, slightly enlarged. Any part of it "
                "that was not surveyed will look like clustering. Pass the surveyed area as window."
            )
        xy = transform_points(xy, crs, region.plane)
        inside = region.covers(xy)
        if inside.sum() < 2:
            raise InputError(
                f"the window holds {inside.sum()} of the {len(xy):,} points, and 2 are needed. "
                "Check the window and its CRS."
            )
        if outside := int((~inside).sum()):
            warn(f"left out {counted(outside, 'point')} outside the window.")
        table = np.column_stack([xy, np.zeros(len(xy)) if marks is None else marks[rows]])[inside]
        table = table[np.lexsort(table.T[::-1])]
        again = pd.DataFrame(table).duplicated().to_numpy()
        if repeats := int(again.sum()):
            what = f"{counted(repeats, 'point')} at the same place as another"
            kept = f"kept {what}, which counts as clustering. If they are errors, pass duplicates='drop'."
            warn(kept if duplicates == "keep" else f"left out {what}.")
        if duplicates == "drop":
            table = table[~again]
        if len(table) < 2:
            raise InputError("all points are at one place, so there is no pattern. Check the coordinates.")
        record = {"window": region.source, "window_area": region.area, "points_outside": outside}
        record |= {"points_repeated": repeats, "duplicates": duplicates}
        return cls(np.ascontiguousarray(table[:, :2]), table[:, 2].astype(np.int64), region, record)

    @property
    def n(self) -> int:
        return len(self.xy)

    def simulation_count(self, simulations: int | None) -> int:
        if simulations is None:
            return 199 if self.n <= 20_000 else 99
        return check_count("simulations", simulations, minimum=0, maximum=99_999)


def repeat(draw: Callable[[np.random.Generator], R], count: int, seed: int) -> list[R]:
    """Run a simulation `count` times on all cores, each with a stream of its own."""
    check_seed(seed)
    return run_tasks(lambda i: draw(generator(seed, "null pattern", i)), range(count), "Simulating")


def _points(frame: gpd.GeoDataFrame) -> tuple[Floats, Ints]:
    shapes = np.asarray(frame.geometry.array)
    other = (shapely.get_dimensions(shapes) > 0) & ~shapely.is_empty(shapes)
    if other.any():
        raise InputError(
            f"a point pattern needs points, but the table has a {shapes[other][0].geom_type}. "
            "To use centers, pass frame.centroid."
        )
    xy, rows = shapely.get_coordinates(shapes, return_index=True)
    finite = np.isfinite(xy).all(axis=1)
    if finite.sum() < 2:
        raise InputError(f"a point pattern needs at least 2 points, and there are {finite.sum()}.")
    if missing := len(frame) - len(np.unique(rows[finite])):
        warn(f"left out {counted(missing, 'row')} with no location.")
    return xy[finite], rows[finite]
