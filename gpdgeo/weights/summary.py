"""What a set of weights looks like: in figures, as a layer and as a map."""

from __future__ import annotations

import html
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats
from gpdgeo.core.crs import full_turn, is_geographic
from gpdgeo.core.errors import counted, listed
from gpdgeo.weights.distances import Places
from gpdgeo.weights.links import Links, focal_rows, is_island, take
from gpdgeo.weights.rules import extents

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class WeightsSummary:
    """Weights, described. A link from i to j and that from j to i count as two."""

    description: str
    _geometry: gpd.GeoSeries
    _links: Links
    near_misses: pd.DataFrame | None
    """The pairs of polygons that a hair's gap keeps apart. None unless the weights are contiguity
    without a tolerance."""

    @property
    def n(self) -> int:
        return len(self._geometry)

    @property
    def n_links(self) -> int:
        return int(self._links.nnz)

    @property
    def neighbors(self) -> pd.Series:
        """How many neighbors each row has."""
        return pd.Series(np.diff(self._links.indptr), self._geometry.index, name="neighbors")

    @property
    def islands(self) -> pd.Index:
        """The labels of the rows that have no neighbor."""
        return self._geometry.index[is_island(self._links)]

    @cached_property
    def components(self) -> pd.Series:
        """The connected group of each row, numbered from 0 with the largest first."""
        found = connected_components(self._links, directed=False)[1]
        rank = np.argsort(np.argsort(-np.bincount(found), kind="stable"))
        return pd.Series(rank[found], self._geometry.index, name="component")

    @property
    def n_components(self) -> int:
        return int(self.components.max()) + 1

    @property
    def one_way(self) -> int:
        """How many links have no link back."""
        linked = self._links.astype(bool)
        return int((linked > linked.T).nnz)

    def to_dict(self) -> dict[str, Any]:
        """The figures, as one row of a table."""
        return {
            "weights": self.description,
            "n": self.n,
            "n_links": self.n_links,
            "one_way": self.one_way,
            "min_neighbors": int(self.neighbors.min()),
            "mean_neighbors": self.n_links / self.n,
            "max_neighbors": int(self.neighbors.max()),
            "islands": len(self.islands),
            "components": self.n_components,
            "near_misses": None if self.near_misses is None else len(self.near_misses),
        }

    def links(self) -> gpd.GeoDataFrame:
        """A line between the points or centroids of each link: focal, neighbor, weight and distance."""
        rows = np.flatnonzero(~np.isnan(extents(self._geometry)[:, 0]))
        places, links = Places(self._geometry.iloc[rows]), take(self._links, rows).sorted_indices()
        focal, labels = focal_rows(links), self._geometry.index.to_flat_index()[rows]
        ends = np.stack([places.xy[focal], places.xy[links.indices]], axis=1)
        ends[:, 1, 0] = self._beside(ends[:, 1, 0], ends[:, 0, 0])
        table = {
            "focal": labels[focal],
            "neighbor": labels[links.indices],
            "weight": links.data,
            "distance": places.lengths(links),
        }
        return gpd.GeoDataFrame(table, geometry=shapely.linestrings(ends), crs=self._geometry.crs)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Map the links over the rows, which are colored by their number of neighbors. Islands are ringed."""
        from matplotlib.collections import LineCollection
        from matplotlib.ticker import MaxNLocator

        frame, counts = gpd.GeoDataFrame(geometry=self._geometry), self.neighbors.to_numpy()
        limits, title = (0, max(1, counts.max())), f"{self.description.capitalize()} weights"
        ax = plotting.map_features(frame, counts, ax, title=title, label="neighbors", limits=limits)
        ax.child_axes[-1].yaxis.set_major_locator(MaxNLocator(integer=True))
        for shapes in ax.collections:
            shapes.set_zorder(3 if len(np.asarray(shapes.get_offsets())) > 1 else 1)

        rows = np.flatnonzero(~np.isnan(extents(self._geometry)[:, 0]))
        xy, links, view = Places(self._geometry.iloc[rows]).xy, take(self._links, rows), ax.axis()
        xy[:, 0] = self._beside(xy[:, 0], (view[0] + view[1]) / 2)
        pairs = sparse.triu(links + links.T).tocoo()
        ends = np.stack([xy[pairs.row], xy[pairs.col]], axis=1)
        ends[:, 1, 0] = self._beside(ends[:, 1, 0], ends[:, 0, 0])
        width = float(np.clip(10 / np.sqrt(max(1, len(ends))), 0.1, 0.9))
        # A pale casing keeps the lines visible on dark polygons.
        ax.add_collection(
            LineCollection(list(ends), colors="white", linewidths=3 * width, alpha=0.6, zorder=2)
        )
        ax.add_collection(LineCollection(list(ends), colors=plotting.INK, linewidths=width, zorder=2))
        if (alone := is_island(links)).any():
            x, y = xy[alone].T
            ax.scatter(x, y, 90, facecolors="none", edgecolors=plotting.ACCENT, zorder=4, label="island")
            ax.legend(fontsize=9, labelcolor=plotting.INK)
        ax.axis(view)
        return ax

    def __repr__(self) -> str:
        counts, islands, sizes = self.neighbors, self.islands, np.bincount(self.components)
        lines = {
            "links": f"{self.n_links:,}" + (f", {self.one_way:,} of them one-way" if self.one_way else ""),
            "neighbors": f"{counts.min():,} to {counts.max():,}, mean {counts.mean():.2f}",
            "islands": f"{len(islands):,}, at index {listed(islands, 8)}" if len(islands) else "none",
            "components": f"{sizes.size:,}"
            + (f", the largest of {counted(sizes[0], 'row')}" if sizes.size > 1 else ""),
        }
        if self.near_misses is not None:
            pairs = [f"{a} and {b}" for a, b in self.near_misses.to_numpy()]
            lines["near misses"] = f"{len(pairs):,}, at index {listed(pairs, 4)}" if pairs else "none"
        heading = f"{self.description.capitalize()} weights of {counted(self.n, 'row')}"
        return "\n".join([heading, *(f"  {name:<12} {text}" for name, text in lines.items())])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _beside(self, x: Floats, other: Floats | float) -> Floats:
        """Longitudes moved by whole turns to lie near `other`, so that no link goes the long way round."""
        if not is_geographic(self._geometry.crs):
            return x
        turn = full_turn(self._geometry.crs)
        return x + turn * np.round((other - x) / turn)
