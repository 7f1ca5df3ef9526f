"""Threads that read one NetCDF file through GDAL do not wait for each other forever."""

import subprocess
import sys

# Without a CRS, GDAL warns at each opening, and calls Python while it holds its NetCDF lock.
SCRIPT = """
import sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import gpdgeo

layers = gpdgeo.grid((0, 0, 50, 40), 10).expand_dims(time=[1990, 2000, 2005])
gpdgeo.write_raster(layers.copy(data=np.ones(layers.shape)).to_dataset(name="v"), sys.argv[1])
sys.setswitchinterval(1e-5)
opened = gpdgeo.open_raster(sys.argv[1])

def total(turn):
    array = opened if turn % 4 else gpdgeo.open_raster(sys.argv[1])
    return float(array.data.compute(scheduler="synchronous").sum())

with ThreadPoolExecutor(8) as pool:
    print(sum(pool.map(total, range(300))))
"""


def test_threads_open_and_read_netcdf(tmp_path):
    command = [sys.executable, "-c", SCRIPT, tmp_path / "a.nc"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == 300 * 3 * 4 * 5
