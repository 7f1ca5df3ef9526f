"""Refusing Zarr stores whose chunks would be unpickled, which runs whatever code they hold."""

from __future__ import annotations

import json
from pathlib import Path

from gpdgeo.core.errors import InputError


def refuse_pickles(store: Path) -> None:
    """Check before the store is opened, since opening it already decodes its coordinates."""
    for folder in (store, *filter(Path.is_dir, store.iterdir())):
        for file in (folder / ".zarray", folder / "zarr.json"):
            try:
                layout = json.loads(file.read_bytes())
            except (OSError, ValueError, RecursionError):
                continue  # Zarr cannot read it either, and says so.
            if isinstance(layout, dict) and _names_pickle(layout):
                raise InputError(
                    f"{folder} is stored with the pickle codec, and reading it could run any code. "
                    "If you trust the store, open it with xarray and save it without that codec."
                )


def _names_pickle(layout: dict[str, object]) -> bool:
    """Codecs nest, and are called "pickle" in format 2 and "numcodecs.pickle" in format 3."""
    waiting = [layout.get(key) for key in ("compressor", "filters", "codecs")]
    while waiting:
        part = waiting.pop()
        if isinstance(part, str) and "pickle" in part.lower():
            return True
        waiting += part.values() if isinstance(part, dict) else part if isinstance(part, list) else []
    return False
