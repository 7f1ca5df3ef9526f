"""GAL and GWT files, the weights that GeoDa, spdep and libpysal exchange."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from gpdgeo.core.arrays import Ints
from gpdgeo.core.columns import check_frame, select_column
from gpdgeo.core.errors import InputError, counted, listed, warn
from gpdgeo.core.files import PathLike, staged
from gpdgeo.io.weights_text import Listing, is_gal, lines_of, parse
from gpdgeo.weights.distances import Places, weighted
from gpdgeo.weights.graphs import from_graph, row_ids, to_graph
from gpdgeo.weights.links import Links, focal_rows, take
from gpdgeo.weights.matching import match_weights
from gpdgeo.weights.rules import extents

if TYPE_CHECKING:
    from libpysal.graph import Graph


def read_weights(
    path: PathLike,
    frame: gpd.GeoDataFrame | None = None,
    *,
    id_column: Hashable | None = None,
    binary: bool = False,
) -> Graph:
    """Read a GAL or GWT file.

    Parameters
    ----------
    path : path
        A ``.gal`` file, or a ``.gwt`` or ``.kwt`` file.
    frame : GeoDataFrame, optional
        The table that the weights are for. With it the Graph has the table's index and order,
        and without it the ids of the file.
    id_column : label, optional
        The column that holds the file's ids. By default the one that the file's header names,
        and failing that the index or the row numbers.
    binary : bool
        Give every link a weight of 1. GeoDa writes distances where a GWT file has its weights.

    Returns
    -------
    libpysal.graph.Graph

    Examples
    --------
    >>> import gpdgeo, tempfile
    >>> tracts = gpdgeo.datasets.load("columbus")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = gpdgeo.write_weights(tracts.geostat.weights(), f"{folder}/queen.gal")
    ...     gpdgeo.read_weights(path, tracts).neighbors[0]
    (1, 2)
    """
    path = Path(path).expanduser()
    listing = parse(path)
    if frame is None:
        _refuse_column(id_column)
        ids = _own_ids(listing, path)
        rows = pd.Index(_keys(ids)).get_indexer(_keys(listing.ids))
    else:
        frame = check_frame(frame)
        ids, rows = row_ids(frame.index), _find_rows(listing, frame, id_column, path)

    if not is_gal(path) and (mute := {b for _, b, _ in listing.links} - {a for a, _, _ in listing.links}):
        warn(
            f"{path.name} has no lines for {counted(len(mute), 'id')} that others name as a neighbor, "
            f"such as {min(mute)}. Check that the file is whole."
        )
    row_of = dict(zip(listing.ids, rows.tolist(), strict=True))
    cells = {(row_of[a], row_of[b]): 1.0 if binary else weight for a, b, weight in listing.links}
    if loops := sum(a == b and weight > 0 for (a, b), weight in cells.items()):
        warn(f"{path.name} makes {counted(loops, 'row')} their own neighbor. Those links are left out.")
    ends = np.array(list(cells), np.int32).reshape(-1, 2).T
    links = sparse.csr_array((np.array(list(cells.values())), tuple(ends)), shape=(len(ids), len(ids)))
    links = weighted(links, np.where(focal_rows(links) == links.indices, 0.0, links.data))
    if frame is not None and _holds_distances(links, frame.geometry):
        warn(
            f"the values in {path.name} are distances, so the farthest neighbors weigh the most. "
            "To give each a weight of 1, pass binary=True."
        )
    return to_graph(links, ids)


def write_weights(
    weights: Any, path: PathLike, frame: gpd.GeoDataFrame | None = None, *, id_column: Hashable | None = None
) -> Path:
    """Write a GAL or GWT file. It appears only when it is complete.

    Parameters
    ----------
    weights : Graph or W
        The weights.
    path : path
        A ``.gal`` file holds the neighbors alone, and a ``.gwt`` file their weights too.
    frame : GeoDataFrame, optional
        The table that the weights are for; needed for `id_column`.
    id_column : label, optional
        The column whose values name the rows, which keeps the file right if the table is sorted.
        By default the ids of the weights, where 0, 1, 2... are written as 1, 2, 3...

    Returns
    -------
    Path
    """
    path = Path(path).expanduser()
    gal = is_gal(path)
    if frame is None:
        _refuse_column(id_column)
        links, labels, origin = from_graph(weights)
        dropped = origin is not None and origin.kept is not None
        ids = (
            labels + 1
            if _numbered(row_ids(origin.geometry.index) if origin and dropped else labels)
            else labels
        )
    else:
        frame = check_frame(frame)
        links, ids = match_weights(weights, frame.geometry)[0], row_ids(frame.index)
        if id_column is not None:
            ids = _column_ids(frame, id_column)
        elif _numbered(ids):
            ids = ids + 1
    words = [_word(value) for value in ids]
    if spaced := [word for word in words if word.split() != [word]]:
        raise InputError(
            f"the id {spaced[0]!r} is empty or has a space, which {path.name} cannot hold. "
            "Name a column of plain codes with id_column=."
        )
    if gal and links.nnz and np.ptp(links.data) > 0:
        warn(f"{path.name} keeps the neighbors but not their weights. Write a .gwt file to keep both.")
    names = [
        "_".join(str(name).split()) for name in (path.stem, "Unknown" if id_column is None else id_column)
    ]
    with staged(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"0 {len(words)} {' '.join(names)}\n")
        file.writelines(lines_of(links.sorted_indices(), words, gal=gal))
    return path


def _find_rows(listing: Listing, frame: gpd.GeoDataFrame, id_column: Hashable | None, path: Path) -> Ints:
    """The row of the table for each of the file's ids."""
    n, labels, keys = len(frame), row_ids(frame.index), _keys(listing.ids)
    if listing.n != n:
        raise InputError(
            f"{path.name} is for {counted(listing.n, 'row')}, but the table has {n:,}. "
            "Read it with the table that it was made for."
        )
    if id_column is None and listing.id_column is not None:
        named = [name for name in frame.columns if str(name).casefold() == listing.id_column.casefold()]
        id_column = named[0] if named else None
    if id_column is not None:
        candidates = [_column_ids(frame, id_column)]
    elif _numbered(labels):
        candidates = [labels + 1, labels]
    else:
        candidates = [labels, pd.RangeIndex(1, n + 1), pd.RangeIndex(n)]
    for number, ids in enumerate(candidates):
        known = pd.Index(_keys(ids))
        if known.is_unique and ((rows := known.get_indexer(keys)) >= 0).all():
            if number and not _numbered(labels):
                warn(
                    f"{path.name} numbers its rows, so they are matched by position. That is wrong if the "
                    "table was sorted since. Name the column that has these numbers with id_column=."
                )
            return rows
    lacking = np.array(listing.ids)[~pd.Index(keys).isin(_keys(candidates[0]))]
    where = "the table's index" if id_column is None else f"column {id_column!r}"
    raise InputError(
        f"{path.name} has ids that are not in {where}: {listed(lacking, 5)}. "
        "Name the column that has them with id_column=."
    )


def _own_ids(listing: Listing, path: Path) -> pd.Index:
    whole = all(word == _key(word) and word.removeprefix("-").isdecimal() for word in listing.ids)
    ids = pd.Index([int(word) for word in listing.ids] if whole else listing.ids)
    if len(ids) == listing.n:
        return ids
    for first in (1, 0):
        if ids.isin(numbers := pd.RangeIndex(first, listing.n + first)).all():
            return numbers
    raise InputError(f"{path.name} does not name its islands. Pass the table that it was made for.")


def _column_ids(frame: gpd.GeoDataFrame, id_column: Hashable) -> pd.Index:
    ids = pd.Index(select_column(frame, id_column))
    if ids.hasnans or not ids.is_unique:
        raise InputError(
            f"column {id_column!r} has repeated or missing values. Choose one that names each row."
        )
    return ids


def _refuse_column(id_column: Hashable | None) -> None:
    if id_column is not None:
        raise InputError(f"id_column={id_column!r} needs the table that has that column. Pass it as frame.")


def _numbered(ids: pd.Index) -> bool:
    """Whether the ids are 0 to n - 1 in any order."""
    return ids.dtype.kind in "iu" and np.array_equal(np.sort(ids), np.arange(len(ids)))


def _word(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _key(word: str) -> str:
    """A code such as 01001 loses its zero where a program reads it as a number."""
    return str(int(word)) if word.isdecimal() else word


def _keys(ids: Iterable[object]) -> list[str]:
    return [_key(_word(value)) for value in ids]


def _holds_distances(links: Links, geometry: gpd.GeoSeries) -> bool:
    rows = np.flatnonzero(~np.isnan(extents(geometry)[:, 0]))
    links = take(links, rows)
    if links.nnz < 10 or not np.ptp(links.data):
        return False
    lengths = Places(geometry.iloc[rows]).lengths(links)
    return bool(np.ptp(lengths) and np.corrcoef(lengths, links.data)[0, 1] > 0.9)
