"""A change behind a VRT or inside an archive stops a resume."""

import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
import xarray as xr

from gpdgeo import open_raster, write_raster

VRT = (
    '<VRTDataset rasterXSize="4" rasterYSize="4"><GeoTransform>0,1,0,4,0,-1</GeoTransform>'
    '<VRTRasterBand dataType="Float32" band="1"><SimpleSource>'
    '<SourceFilename relativeToVRT="1">{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>'
)


@pytest.mark.parametrize(
    ("name", "behind"),
    [("in/outer.vrt", "in/a.tif"), ("in/variable.vrt", "in/a.nc"), ("/vsizip/in/a.zip/a.tif", "in/a.zip")],
)
def test_the_name_follows_the_file_behind(tmp_path, monkeypatch, name, behind):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    cells = xr.DataArray(np.ones((4, 4), "float32"), {"y": np.arange(4.0), "x": np.arange(4.0)}, name="t")
    write_raster(cells.rio.write_crs(32632), "in/a.tif")
    rasterio.shutil.copy("in/a.tif", "in/a.nc", driver="netCDF")
    with zipfile.ZipFile("in/a.zip", "w") as archive:
        archive.write("in/a.tif", "a.tif")
    for vrt, source in {"inner": "a.tif", "outer": "inner.vrt", "variable": 'NETCDF:"a.nc":Band1'}.items():
        Path(f"in/{vrt}.vrt").write_text(VRT.format(source))
    before = open_raster(name).data.name
    assert open_raster(name).data.name == before
    os.utime(behind, (1e9, 1e9))
    assert open_raster(name).data.name != before
