"""Tables beside the input, which carry their own reading options: ``a.gpkg|layer=b``."""

from __future__ import annotations

import os
import re
from typing import Any

import geopandas as gpd

import gpdgeo
from gpdgeo.core.errors import InputError, collecting_warnings, did_you_mean, listed, warn
from gpdgeo.core.files import PathLike

_KEYS = ("layer", "x", "y", "crs", "nodata", "encoding", "decimal", "date_order")
_ADVICE = re.compile(rf"(?<= )({'|'.join(_KEYS)})=(?:'([^']*)')?")
_REMINDER = re.compile(r" \(--[^()]*\)")


def split_source(source: PathLike) -> tuple[str, dict[str, Any]]:
    """The path, and the keywords of `gpdgeo.read_vector` that follow it."""
    text = os.fspath(source)
    path = text if os.path.lexists(text) else text.partition("|")[0]
    settings: dict[str, Any] = {}
    for part in text[len(path) :].split("|")[1:]:
        name, _, value = part.partition("=")
        # QGIS shows a layer's source with "layername".
        key = name.strip().replace("-", "_").replace("layername", "layer")
        if key not in _KEYS or not value:
            raise InputError(
                f"cannot read {part!r} after {path}.{did_you_mean(key, set(_KEYS) - {key})} "
                f"Write |name=value, with one of: {listed(_KEYS)}."
            )
        settings[key] = [*settings.get(key, ()), value] if key == "nodata" else value
    return path, settings


def load_features(source: PathLike, date_order: str | None = None) -> gpd.GeoDataFrame:
    """Read a table other than the input, with advice that applies to it."""
    path, settings = split_source(source)
    try:
        with collecting_warnings() as messages:
            frame = gpdgeo.read_vector(path, **{"date_order": date_order} | settings)
    except InputError as error:
        raise InputError(_advised(str(error), path)) from error
    for message in messages:
        warn(_advised(message, path))
    return frame


def _advised(message: str, path: str) -> str:
    if (first := _ADVICE.search(message)) is None:
        return message
    message = _ADVICE.sub(lambda match: f"|{match[1]}={match[2] or ''}", _REMINDER.sub("", message))
    return f'{message} That goes after the name of the file, in quotes: "{path}|{first[1]}=...".'
