"""The record of how a result was made."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from gpdgeo.core.version import __version__


def provenance(method: str, **settings: object) -> dict[str, Any]:
    """Attributes for a result: text and numbers only, so that GeoTIFF, NetCDF and Zarr all hold them.

    Settings that are None are left out; lists, mappings and truth values become JSON.
    """
    recorded = {name: _plain(value) for name, value in settings.items() if value is not None}
    if "transform" in recorded:  # rioxarray takes an attribute of that name for the grid's affine transform.
        recorded["value_transform"] = recorded.pop("transform")
    return {"method": method, **recorded, "gpdgeo_version": __version__}


def _plain(value: object) -> str | int | float:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, ensure_ascii=False, default=_plain)
    return value if isinstance(value, int | float) else str(value)
