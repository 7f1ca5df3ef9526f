"""Which files a folder, a pattern or a list of tiles stands for."""

from __future__ import annotations

import fnmatch
import glob
import os
from collections.abc import Sequence
from pathlib import Path

from gpdgeo.core.errors import InputError
from gpdgeo.core.files import PathLike

TILE_SUFFIXES = (
    ".tif", ".tiff", ".nc", ".img", ".asc", ".jp2", ".png", ".grd", ".sdat", ".rst", ".bil", ".bsq", ".hgt",
    ".grib", ".grb",
)  # fmt: skip
_SIDECARS = (".xml", ".ovr", ".msk", ".prj", ".tfw", ".wld", ".hdr", ".dbf", ".aux", ".json", ".qml", ".txt")
# Zarr stores and ArcInfo grids are folders too.
_ONE_RASTER = ("zarr.json", ".zgroup", ".zarray", "hdr.adf")


def tile_files(path: PathLike) -> list[str] | None:
    """The tiles of a folder, a glob pattern or names joined by commas. None if it names one thing."""
    text = _expanded(path)
    if _is_folder(text):
        return sorted(str(file) for file in Path(text).iterdir() if _is_tile(file) and file.is_file())
    if _is_pattern(text):
        found = sorted(name for name in glob.glob(text, recursive=True) if Path(name).is_file())  # noqa: PTH207
        # What a stopped job has left is no tile.
        found = [name for name in found if not any(p.suffix == ".partial" for p in Path(name).parents)]
        tiles = [name for name in found if _is_tile(Path(name))]
        return tiles or [name for name in found if not name.lower().endswith(_SIDECARS)]
    parts = [_expanded(part) for part in text.split(",")]
    if len(parts) > 1 and not os.path.lexists(text) and any(map(os.path.isfile, parts)):
        return parts
    return None


def check_apart(output: Path, path: PathLike, tiles: Sequence[str]) -> None:
    """Refuse an output that would replace one of the `tiles` at `path`, or be found among them later."""
    parts = [output]
    if output.suffix.lower() == ".vrt":
        parts.append(output.with_name(f"{output.name}.tiles"))
    for replaced in (part.resolve() for part in parts if part.exists()):
        for tile in tiles:
            if Path(tile).resolve().is_relative_to(replaced) or (
                Path(tile).exists() and replaced.samefile(tile)
            ):
                raise InputError(f"cannot write {output}: it would replace the input tile {tile}. Rename it.")
    if any(would_be_tile(file, path) for file in (output, *(folder / "r0_c0.tif" for folder in parts[1:]))):
        raise InputError(
            f"cannot write {output}: it would be taken for one of the tiles of {os.fspath(path)}. "
            "Put it in another folder."
        )


def would_be_tile(output: Path, path: PathLike) -> bool:
    """Whether a file written at `output` would be among the `tile_files` of `path` the next time."""
    text, real = _expanded(path), output.parent.resolve() / output.name
    if _is_folder(text):
        return _is_tile(output) and real.parent == Path(text).resolve()
    if not (_is_pattern(text) and _is_tile(output)):
        return False
    parts = Path(text).absolute().parts
    fixed = next((i for i, part in enumerate(parts) if glob.has_magic(part)), len(parts))
    root = Path(*parts[:fixed]).resolve()
    return real.is_relative_to(root) and _matches(real.relative_to(root).parts, parts[fixed:])


def in_gdal_syntax(text: str) -> bool:
    """Whether a name is an address, or a part of a file, such as ``netcdf:rain.nc:total``."""
    return text.startswith("/vsi") or (":" in text[2:] and text.partition(":")[0].replace("+", "").isalnum())


def _matches(names: Sequence[str], pattern: Sequence[str]) -> bool:
    if not names or not pattern:
        return not names and not pattern
    if pattern[0] == "**":
        return len(pattern) == 1 or any(_matches(names[i:], pattern[1:]) for i in range(len(names)))
    return fnmatch.fnmatch(names[0], pattern[0]) and _matches(names[1:], pattern[1:])


def _expanded(path: PathLike) -> str:
    # Path would fold the two slashes of an address into one.
    return os.path.expanduser(os.fspath(path))  # noqa: PTH111


def _is_folder(text: str) -> bool:
    # Path.is_dir raises on text that is too long for a file name.
    return os.path.isdir(text) and not any(Path(text, name).exists() for name in _ONE_RASTER)  # noqa: PTH112


def _is_pattern(text: str) -> bool:
    return glob.has_magic(text) and not os.path.lexists(text) and not in_gdal_syntax(text)


def _is_tile(file: Path) -> bool:
    return file.suffix.lower() in TILE_SUFFIXES and not file.name.startswith(".")
