"""A raster gives one result, whichever format it was saved in."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rioxarray
from affine import Affine

import gpdgeo
from gpdgeo.core.raster import Raster

FORMATS = {
    "striped.tif": {"driver": "GTiff", "blockysize": 1},
    "tiled.tif": {"driver": "GTiff", "tiled": True, "blockxsize": 16, "blockysize": 16},
    "cog.tif": {"driver": "COG"},
    "virtual.vrt": {"driver": "VRT"},
    "ascii.asc": {"driver": "AAIGrid"},
    "erdas.img": {"driver": "HFA"},
    "cf.nc": {"driver": "netCDF"},
    "store.zarr": None,
}
TRANSFORM = Affine(10, 0, 500_000, 0, -10, 5_000_000)
KINDS = {
    "classes": ("uint8", 1, 255, lambda cells: cells.geostat.fill_classes(method="nearest")["classes"]),
    "values": (
        "float32",
        0.37,
        -9999,
        lambda cells: cells.geostat.fill_values(model="1 Exp(50)")["prediction"],
    ),
}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("kind", KINDS)
def test_filling_gives_the_result_of_the_array_in_memory(tmp_path, kind, name):
    dtype, step, nodata, fill = KINDS[kind]
    cells = (np.random.default_rng(0).integers(0, 3, (20, 35)) * step).astype(dtype)
    cells[3:6, 14:19] = nodata
    plain, path = tmp_path / "plain.tif", tmp_path / name
    with rasterio.open(plain, "w", "GTiff", 35, 20, 1, "EPSG:32632", TRANSFORM, dtype, nodata) as file:
        file.write(cells, 1)
    if FORMATS[name]:
        rasterio.shutil.copy(plain, path, **FORMATS[name])
    else:
        with rioxarray.open_rasterio(plain) as opened:
            opened.to_dataset(name="cells").to_zarr(path, zarr_format=2)
    template = gpdgeo.grid((500_000, 4_999_800, 500_350, 5_000_000), 10, crs=32632)

    found = Raster.from_array(fill(gpdgeo.open_raster(path)))

    assert (found.grid.transform, found.grid.crs.to_epsg()) == (TRANSFORM, 32632)
    np.testing.assert_array_equal(found.data, fill(template.copy(data=cells).assign_attrs(_FillValue=nodata)))
