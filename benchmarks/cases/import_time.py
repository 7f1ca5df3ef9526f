"""What importing gpdgeo adds to importing the libraries that it extends."""

from __future__ import annotations

import importlib
from pathlib import Path

from benchmarks.case import Case, Work


def _importing(*modules: str) -> Work:
    def work() -> None:
        for module in modules:
            importlib.import_module(module)

    return work


def ours(folder: Path) -> Work:
    return _importing("gpdgeo")


def foundations(folder: Path) -> Work:
    return _importing("geopandas", "xarray", "rioxarray")


CASE = Case(
    name="import",
    summary="import gpdgeo, best of 7 fresh processes",
    sides={"gpdgeo": ours, "geopandas, xarray, rioxarray": foundations},
    tolerance=None,
    warm_up=None,
    repeats=7,
)
