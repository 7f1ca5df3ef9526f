import pickle
import threading
import time
import tracemalloc
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
import shapely
from scipy import ndimage

import gpdgeo
from gpdgeo.core import memory, plans
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.tiles import drain_tiles, gather_tiles, map_tiles, reduce_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling

CELLS = np.random.default_rng(0).integers(0, 9, (24, 60))


def widest(tile, halo, block):
    return {"cells": ndimage.maximum_filter(block, 2 * halo + 1)[halo:-halo, halo:-halo]}


def spread(data, halo):
    tiling, outputs = Tiling(*data.chunks, lazy=True), {"cells": Output(data.dtype)}
    return map_tiles(widest, tiling, [Layer(data, halo)], outputs=outputs, shared=halo, label="Wide")["cells"]


def drained(array):
    copy = np.zeros(array.shape, array.dtype)
    drain_tiles([array], lambda tile, blocks: copy.__setitem__(tile.slices, blocks[0]), label="")
    return copy


@pytest.fixture
def tiny_cache(monkeypatch):
    """Panels and a cache in the proportions that tiles of 1024 cells have."""
    monkeypatch.setattr(plans, "_CACHE_BYTES", 0)
    monkeypatch.setattr(plans, "_PANEL_CELLS", 0)


@pytest.mark.parametrize("scheduler", ["threads", "sync", lambda *a, **k: dask.get(*a, **k)])
@pytest.mark.parametrize(
    "step",
    [
        lambda x: x[::-1, 3:].rechunk((7, 11)),
        lambda x: x - x.mean(),
        lambda x: x.cumsum(axis=1).T,
        lambda x: x.map_overlap(lambda b: ndimage.maximum_filter(b, 3), 1, boundary=0),
        lambda x: spread(spread(x + 1, 1) * x, 6),
    ],
)
def test_any_dask_array_gives_what_dask_computes(step, scheduler, tiny_cache):
    array = step(da.from_array(CELLS, (5, 10)))
    with dask.config.set(scheduler=scheduler):
        found = drained(array)
    np.testing.assert_array_equal(found, array.compute(scheduler="sync"))


@pytest.mark.parametrize("halo", [1, 170])
def test_memory_does_not_grow_with_the_raster(halo, tiny_cache):
    def peak(rows, columns):
        source = da.ones((160 * rows, 160 * columns), chunks=160) + 1
        tiles = Tiling(*source.chunks).tiles()
        tracemalloc.start()
        with dask.config.set(scheduler="sync"):
            count = reduce_tiles(lambda tile, _, block: 1, tiles, [Layer(source, halo)], label="")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == rows * columns
        return most

    peak(1, 1)  # Imports count as memory too.
    assert peak(6, 28) < 1.3 * peak(6, 9)


def test_halos_compute_a_chunk_again_only_at_the_edge_of_a_panel(tiny_cache):
    calls = Counter()

    def note(block, block_id=None):
        calls[block_id] += 1
        return block + 0

    source = da.from_array(CELLS, 4).map_blocks(note, meta=CELLS[:0, :0])
    with dask.config.set(scheduler="sync"):
        found = drained(spread(source, 1))
    np.testing.assert_array_equal(found, ndimage.maximum_filter(CELLS, 3))
    assert max(calls.values()) == 2
    assert calls.total() <= 1.5 * source.npartitions


def test_summaries_merge_in_the_same_order_however_tiles_finish(tiny_cache):
    tiles, layers = Tiling.regular(CELLS.shape, 4).tiles(), [Layer(da.from_array(CELLS, 4), 1)]
    assert reduce_tiles(lambda tile, _, block: [tile], tiles, layers, label="") == tiles


@pytest.mark.parametrize("area", [(0, 0, 1e5, 1e5), shapely.Point(5e4, 5e4).buffer(5e4)])
def test_a_window_of_ten_billion_cells_computes_alone(area):
    meuse = gpdgeo.datasets.load("meuse")
    meuse = meuse.set_geometry(meuse.translate(-130_000, -281_000))
    settings = {"model": "50000 Nug(0) + 100000 Exp(500)", "neighbors": 8}
    huge = meuse.geostat.krige("zinc", gpdgeo.grid(area, 1, crs=meuse.crs, chunks="auto"), **settings)
    small = meuse.geostat.krige(
        "zinc", gpdgeo.grid((50_000, 49_992, 50_016, 50_000), 1, crs=meuse.crs), **settings
    )
    data = huge.prediction.data
    assert data.shape == (100_000, 100_000)
    assert len(pickle.dumps(data.dask.layers[data.name])) < data.npartitions
    (block,) = gather_tiles(
        lambda t, _, b: b, [Tile(50_000, 50_008, 50_000, 50_016)], [Layer(data)], label=""
    )
    np.testing.assert_allclose(block, small.prediction, rtol=1e-10)


def test_a_memory_limit_runs_fewer_tasks_at_once(monkeypatch):
    running, most, lock = set(), [], threading.Lock()
    monkeypatch.setattr(memory, "resident_bytes", lambda: 10**8 * (1 + max(most, default=0)))

    def work(number):
        with lock:
            running.add(number)
            most.append(len(running))
        time.sleep(0.01)
        running.remove(number)

    with dask.config.set({"num_workers": 8, memory.SETTING: "400MB"}):
        run_tasks(work, range(20), "")
    assert max(most) == 2
    most.clear()
    with (
        dask.config.set({memory.SETTING: "150MB"}),
        pytest.raises(gpdgeo.InputError, match="at least 200 MB"),
    ):
        run_tasks(work, range(20), "")
