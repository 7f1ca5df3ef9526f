"""The filters of pyproject.toml fail a test on any warning from our own code, wherever it arises."""

import warnings

import numpy as np
import pytest

from gpdgeo.core.errors import GeostatWarning, warn
from gpdgeo.core.scheduler import run_tasks

SOURCES = {
    GeostatWarning: lambda _: warn("ours"),
    RuntimeWarning: lambda _: np.mean([]),  # Attributed to NumPy's own module.
    DeprecationWarning: lambda _: warnings.warn("attributed to the caller", DeprecationWarning, 1),
    FutureWarning: lambda _: warnings.warn_explicit("", FutureWarning, "grid.py", 1, "gpdgeo.core.grid"),
    ResourceWarning: lambda _: warnings.warn_explicit("unclosed", ResourceWarning, "zipfile.py", 1),
}


@pytest.mark.parametrize("category", SOURCES)
def test_a_warning_is_an_error_here_and_in_worker_threads(category):
    with pytest.raises(category):
        SOURCES[category](None)
    with pytest.raises(category):
        run_tasks(SOURCES[category], range(8), "Warning")
