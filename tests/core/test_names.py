import functools

import dask.array as da
import numpy as np
import pytest
import shapely

import gpdgeo
from gpdgeo.core.names import digest, empty_mask


class Model:
    def __init__(self, first, second):
        self.first, self.second, self.itself = first, second, self

    @functools.cached_property
    def total(self):
        return self.first + self.second


def test_accidents_of_memory_change_nothing():
    cells = np.arange(6.0).reshape(2, 3)
    used = Model(cells, cells)
    assert used.total.any()
    assert digest(used) == digest(Model(cells.copy(), np.asfortranarray(cells)))
    padded = np.dtype([("a", "u1"), ("b", "f8")], align=True)
    clean, dirty = np.zeros(2, padded), np.full(32, 255, np.uint8).view(padded)
    dirty["a"], dirty["b"] = 0, 0
    assert digest(clean) == digest(dirty)


def test_different_values_differ():
    values = [
        *(None, 0, 0.0, False, "0", b"0", [0], (0,), {0}, {0: 0}, [[0], 1], [[0, 1]], ["ab", ""], ["a", "b"]),
        *(
            np.zeros(2),
            np.zeros((2, 1)),
            np.zeros(2, int),
            np.zeros(0),
            np.array([0, 1e-300]),
            np.sin,
            np.cos,
        ),
        *(Model(1, 2), Model(2, 1), shapely.Point(0, 0), shapely.Point(0, 1e-12)),
        *(functools.partial(max, 1), functools.partial(max, 2), functools.partial(min, 1)),
    ]
    assert len(set(map(digest, values))) == len(values)


@pytest.mark.parametrize("neighbors", [8, "all"])
def test_a_lazy_kriging_is_named_after_its_samples_model_settings_and_grid(neighbors):
    meuse = gpdgeo.datasets.load("meuse")

    def name(frame=meuse, size=100, **changes):
        settings = {"model": "100000 Exp(500)", "neighbors": neighbors} | changes
        return frame.geostat.krige(
            "zinc", gpdgeo.grid(meuse, size, chunks=16), **settings
        ).prediction.data.name

    others = [
        name(meuse.assign(zinc=meuse.zinc + (meuse.index == meuse.index[3]))),
        name(meuse.set_geometry(meuse.translate(0.01))),
        name(size=100.001),
        name(model="100000 Exp(500.001)"),
        name(neighbors=9),
        name(mean=400),
        name(trend=1),
    ]
    assert name() == name(meuse.iloc[::-1])
    assert len({name(), *others}) == len(others) + 1


def test_an_empty_mask_is_named_after_its_chunks_and_reads_no_cells():
    cells = da.ones((5, 7), chunks=3)
    mask = empty_mask(cells)
    assert cells.name not in mask.dask.layers
    assert mask.chunks == cells.chunks
    assert mask.name == empty_mask(cells + 1).name != empty_mask(cells.rechunk(2)).name
    np.testing.assert_array_equal(mask.compute(), np.zeros((5, 7), bool), strict=True)
