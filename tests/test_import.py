import inspect
import subprocess
import sys

import pandas as pd
import pytest

import gpdgeo


def test_importing_loads_no_heavy_package():
    program = "import sys, gpdgeo; print(*{'numba', 'libpysal', 'sklearn', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


def test_a_method_is_its_free_function():
    method = gpdgeo.datasets.load("meuse").geostat.krige
    assert method.__doc__ == gpdgeo.kriging.krige.__doc__
    assert list(inspect.signature(method).parameters)[:2] == ["column", "onto"]


def test_a_plain_table_is_told_how_to_get_geometry():
    with pytest.raises(gpdgeo.InputError, match="has no geometry"):
        pd.DataFrame({"z": [1]}).geostat.variogram("z")
