import dask
import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import gpdgeo
from gpdgeo.core import progress
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.tiles import drain_tiles, gather_tiles, map_tiles, reduce_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling

CELLS = np.random.default_rng(0).integers(0, 9, (13, 17))


def window_sum(tile, halo, block):
    sums = ndimage.correlate(block, np.ones((2 * halo + 1,) * 2, int))[halo:-halo, halo:-halo]
    return {"sum": sums, "position": np.mgrid[tile.slices]}


def total(tile, _, block):
    return block.sum()


def summed(data, tiling, halo):
    outputs = {"sum": Output(int), "position": Output(int, (2,))}
    return map_tiles(
        window_sum, tiling, [Layer(data, halo, -1)], outputs=outputs, shared=halo, label="Summing"
    )


@pytest.mark.parametrize("halo", [1, 7])
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("chunks", [None, (1, 1), (4, 2), (13, 5)])
def test_halos_hold_the_neighboring_cells_whatever_the_chunks(chunks, lazy, halo):
    data = CELLS if chunks is None else da.from_array(CELLS, chunks)
    result = summed(data, Tiling.regular(CELLS.shape, 5, lazy=lazy), halo)
    expected = ndimage.correlate(CELLS, np.ones((2 * halo + 1,) * 2, int), mode="constant", cval=-1)
    assert isinstance(result["sum"], da.Array) == lazy
    np.testing.assert_array_equal(result["sum"], expected)
    np.testing.assert_array_equal(result["position"], np.indices(CELLS.shape))


def test_a_lazy_map_computes_nothing_and_has_a_repeatable_name():
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    tiling = Tiling.regular(CELLS.shape, 5, lazy=True)
    with dask.config.set(scheduler=refuse):
        names = [summed(da.from_array(CELLS, 5), tiling, halo)["sum"].name for halo in (1, 1, 2)]
    assert names[0] == names[1] != names[2]


@pytest.mark.parametrize("chunks", [None, (1, 4, 2), (2, 13, 17)])
def test_summaries_merge_and_windows_gather(chunks):
    cube = np.stack([CELLS, 2 * CELLS, 3 * CELLS])
    layers = [Layer(cube if chunks is None else da.from_array(cube, chunks))]
    assert reduce_tiles(total, Tiling.regular(CELLS.shape, 2).tiles(), layers, label="") == cube.sum()
    blocks = gather_tiles(lambda tile, _, block: block, [Tile(3, 9, 1, 16)], layers, label="")
    np.testing.assert_array_equal(blocks[0], cube[:, 3:9, 1:16])


def test_draining_two_outputs_computes_each_tile_once():
    calls, copy = [], np.zeros_like(CELLS)

    def twice(tile, _, block):
        calls.append(tile)
        return {"a": block, "b": -2 * block}

    def sink(tile, blocks):
        copy[tile.slices] = blocks[0] - blocks[1]

    tiling = Tiling.regular(CELLS.shape, 5, lazy=True)
    made = map_tiles(
        twice, tiling, [Layer(CELLS)], outputs={"a": Output(int), "b": Output(int)}, label="Twice"
    )
    drain_tiles(list(made.values()), sink, label="")
    np.testing.assert_array_equal(copy, 3 * CELLS)
    assert sorted(calls) == tiling.tiles()


def test_the_driver_runs_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    data, copy = da.from_array(CELLS, 5), np.zeros_like(CELLS)
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=2, **loopback):
        drain_tiles([data + 1], lambda tile, blocks: copy.__setitem__(tile.slices, blocks[0]), label="")
        assert (
            reduce_tiles(total, Tiling.regular(CELLS.shape, 4).tiles(), [Layer(data)], label="")
            == CELLS.sum()
        )
    np.testing.assert_array_equal(copy, CELLS + 1)


def test_progress_counts_every_task():
    from contextlib import contextmanager

    steps = []

    class Recorder:
        @contextmanager
        def track(self, label, total):
            yield lambda: steps.append((label, total))

    with progress.reporting_to(Recorder()):
        assert run_tasks(lambda n: n * n, range(5), "Squaring") == [0, 1, 4, 9, 16]
    assert steps == [("Squaring", 5)] * 5


def test_windows_of_a_large_file_are_read_without_its_chunks(tmp_path):
    template = gpdgeo.grid((0, 0, 1100, 40), 1)
    cells = np.random.default_rng(0).integers(0, 9, template.shape)
    gpdgeo.write_raster(template.copy(data=cells.astype("int32")), tmp_path / "wide.tif")
    data = gpdgeo.open_raster(tmp_path / "wide.tif", chunks=(20, 100)).data
    result = summed(data, Tiling(*data.chunks, lazy=True), 2)["sum"]
    assert not any(
        key[0] == data.name for key in dask.optimization.cull(dict(result.dask), [(result.name, 0, 0)])[0]
    )
    np.testing.assert_array_equal(
        result, ndimage.correlate(cells, np.ones((5, 5), int), mode="constant", cval=-1)
    )


def test_an_output_may_share_its_name_with_the_label():
    tiling, outputs = Tiling.regular(CELLS.shape, 5, lazy=True), {"sum": Output(int)}
    made = map_tiles(window_sum, tiling, [Layer(CELLS, 1)], outputs=outputs, shared=1, label="Sum")
    expected = ndimage.correlate(CELLS, np.ones((3, 3), int), mode="constant")
    np.testing.assert_array_equal(made["sum"].compute(), expected)
