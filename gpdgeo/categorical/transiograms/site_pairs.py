"""Counting the pairs of sites by distance, direction and class."""

from __future__ import annotations

import math

import numpy as np

from gpdgeo.categorical.sites import ClassSites
from gpdgeo.categorical.transiograms.lags import SECTORS, Binning, Tally
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.scheduler import run_tasks

_SITES_PER_TASK = 1000
_COUNTERS = 2**24


def tally_sites(sites: ClassSites, binning: Binning) -> Tally:
    """Count every pair within the cutoff."""
    axis = int(np.ptp(sites.points, axis=0).argmax())
    order = np.argsort(sites.points[:, axis], kind="stable")
    points, cells = sites.points[order], sites.cells[order]
    ends = np.searchsorted(points[:, axis], points[:, axis] + binning.width * binning.bins, side="right")
    shape = (*binning.shape, len(sites.labels), len(sites.labels))
    tasks = max(min(len(sites) // _SITES_PER_TASK, _COUNTERS // math.prod(shape), 64), 1)

    def count(first: int) -> Tally:
        part = Tally(np.zeros(shape, np.int64), np.zeros((*binning.shape, 3)))
        rules = binning.width, binning.headings, binning.least_cosine
        _pair_sites(points, cells, ends, np.arange(first, len(cells), tasks), *rules, part.counts, part.sums)
        return part

    first, *others = run_tasks(count, range(tasks), "Pairing sites")
    return sum(others, first)


@kernel
def _pair_sites(
    points: Floats,
    cells: Ints,
    ends: Ints,
    starts: Ints,
    width: float,
    headings: Floats,
    least_cosine: float,
    counts: Ints,
    sums: Floats,
) -> None:
    """Add the pairs of each site i of `starts` with the sites after it, up to ``ends[i]``."""
    for i in starts:
        for j in range(i + 1, ends[i]):
            east, north = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
            distance = math.sqrt(east**2 + north**2 + (points[j, 2] - points[i, 2]) ** 2)
            lag = math.ceil(distance / width) - 1
            if lag < 0 or lag >= counts.shape[1]:
                continue
            sector = math.floor(math.atan2(east, north) * SECTORS / math.pi + 0.5) % (2 * SECTORS)
            least = least_cosine * math.sqrt(east**2 + north**2)
            for sign in (1, -1):
                start, end = (cells[i], cells[j]) if sign > 0 else (cells[j], cells[i])
                for way in range(-1, len(headings)):
                    if way < 0:
                        group, inside = sector % SECTORS, (sector < SECTORS) == (sign > 0)
                    else:
                        group = SECTORS + way
                        inside = sign * (east * headings[way, 0] + north * headings[way, 1]) >= least
                    if inside:
                        counts[group, lag, start, end] += 1
                        sums[group, lag, 0] += distance
                        sums[group, lag, 1] += sign * east
                        sums[group, lag, 2] += sign * north
