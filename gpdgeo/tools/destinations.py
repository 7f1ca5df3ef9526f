"""Where a run may write, settled before the work starts, and the move of all its files into place."""

from __future__ import annotations

import hashlib
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

from gpdgeo.core.errors import InputError, import_extra, listed
from gpdgeo.core.files import move_all, stage_beside, staged
from gpdgeo.tools.declaration import Output, Tool, option

RASTER_SUFFIXES = (".tif", ".tiff", ".zarr", ".vrt", ".nc")
_VECTOR = (".gpkg", ".geojson", ".json", ".shp", ".csv", ".xlsx")
SUFFIXES = {
    "raster": RASTER_SUFFIXES,
    "vector": _VECTOR,
    "layer": RASTER_SUFFIXES + _VECTOR,
    "table": (".csv",),
    "html": (".html", ".htm"),
}
_MAY_NAME_FILES = ("vector", "raster", "layer", "file", "text", "gaps", "variable")
_MAY_NAME_TILES = ("raster", "layer", "gaps", "variable")
_EXTRAS = {".nc": ("netCDF4", "netcdf"), ".zarr": ("zarr", "zarr"), ".xlsx": ("openpyxl", "xlsx")}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
_TIFF_SIDECARS = (".aux.xml", ".ovr", ".msk", ".vat.dbf")
_SIDECARS = {
    ".tif": _TIFF_SIDECARS,
    ".tiff": _TIFF_SIDECARS,
    ".gpkg": ("-wal", "-shm"),
    ".nc": _TIFF_SIDECARS,
    ".vrt": (*_TIFF_SIDECARS, ".tiles"),
}
# Lists what was written to a folder, so that a second run can tell its own files from the user's.
_MANIFEST = ".gpdgeo-files.json"


def destinations(tool: Tool, options: SimpleNamespace, *, overwrite: bool) -> dict[str, Path]:
    """The files to write, by output name. Anything that would stop one being written is raised now."""
    taken = [(path, "is an input of this run") for path in _inputs(tool, options)]
    paths: dict[str, Path] = {}
    for output in tool.outputs:
        given = getattr(options, output.name)
        if given is None:
            continue
        for name, path in _files_of(output, given).items():
            for other, role in taken:
                if any(_overlap(part, other) for part in _with_sidecars(path)):
                    raise InputError(
                        f"cannot write {path}: {other} {role}. Give {option(output.name)} another name."
                    )
            _check_apart_from_tiles(path, tool, options)
            _check_replaceable(path, overwrite or (output.kind == "folder" and _written_here(path)))
            taken += [(part, f"is already the {option(output.name)}") for part in _with_sidecars(path)]
            paths[name] = path
    return paths


def _files_of(output: Output, given: str) -> dict[str, Path]:
    if not given.strip():
        raise InputError(f"{option(output.name)} is empty. Give it a path.")
    path = Path(given).expanduser()
    if output.kind == "folder":
        if os.path.lexists(path) and not path.is_dir():
            raise InputError(f"cannot write into {path}: it is a file. Give the name of a folder.")
        return {Path(name).stem: path / name for name in output.contents}
    suffix = path.suffix.lower()
    if output.kind in SUFFIXES and suffix not in SUFFIXES[output.kind]:
        raise InputError(
            f"{option(output.name)} cannot be written as {given!r}. "
            f"End the name in one of: {listed(SUFFIXES[output.kind])}."
        )
    if suffix in _EXTRAS:
        import_extra(*_EXTRAS[suffix], f"Writing {path.name}")
    return {output.name: path}


def _check_replaceable(path: Path, allowed: bool) -> None:
    if path.is_dir() and not _is_store_or_empty(path):
        raise InputError(f"cannot write {path}: it is a folder. Give the name of a file.")
    parts = _with_sidecars(path) if path.suffix.lower() == ".shp" else [path]
    if path.suffix.lower() == ".vrt":
        from gpdgeo.io.raster_tiles import check_tile_folder

        parts.append(check_tile_folder(path))
    existing = [part for part in parts if os.path.lexists(part)]
    if existing and not allowed:
        raise InputError(f"{existing[0]} exists. Pass --overwrite to replace it, or choose another name.")


def _is_store_or_empty(folder: Path) -> bool:
    names = {entry.name for entry in folder.iterdir()}
    return folder.suffix.lower() == ".zarr" and (not names or bool(names & {"zarr.json", ".zgroup"}))


def _texts(tool: Tool, options: SimpleNamespace, kinds: tuple[str, ...]) -> Iterator[str]:
    """Every text that may name a file, also as ``name=path``."""
    for parameter in tool.parameters:
        value = getattr(options, parameter.name)
        if value is not None and parameter.kind in kinds:
            for text in map(str, value if parameter.multiple else [value]):
                yield from filter(None, (text, text.partition("|")[0], text.partition("=")[2]))


def _inputs(tool: Tool, options: SimpleNamespace) -> Iterator[Path]:
    """Every file that a parameter may name."""
    for text in _texts(tool, options, _MAY_NAME_FILES):
        path = Path(os.path.expanduser(text))  # noqa: PTH111
        # Path.exists raises on text that is too long for a file name.
        if os.path.exists(path) and (path.is_file() or path.suffix):  # noqa: PTH110
            yield from _with_sidecars(path)
            yield from _mosaic_sources(path)


def _check_apart_from_tiles(path: Path, tool: Tool, options: SimpleNamespace) -> None:
    from gpdgeo.io.raster_paths import check_apart, tile_files

    for text in _texts(tool, options, _MAY_NAME_TILES):
        if tiles := tile_files(text):
            check_apart(path, text, tiles)


def _mosaic_sources(path: Path) -> list[Path]:
    if path.suffix.lower() != ".vrt":
        return []
    import rasterio

    try:
        with rasterio.open(path) as mosaic:
            return [Path(name) for name in mosaic.files]
    except rasterio.errors.RasterioError:
        return []


def _with_sidecars(path: Path) -> list[Path]:
    """A file and those that GDAL reads as part of it."""
    suffix = path.suffix.lower()
    if suffix == ".shp":
        return [path, *(path.with_suffix(part) for part in _SHAPEFILE_PARTS)]
    return [path, *(path.with_name(path.name + ending) for ending in _SIDECARS.get(suffix, ()))]


def _overlap(a: Path, b: Path) -> bool:
    """Whether two paths are one file, or one lies inside the other, however they are spelled."""
    with suppress(OSError):
        if a.samefile(b):
            return True
    # macOS and Windows take names in another letter case for the same file.
    fold = str.casefold if sys.platform in ("darwin", "win32") else str
    a, b = (Path(fold(os.path.realpath(path))) for path in (a, b))
    return a.is_relative_to(b) or b.is_relative_to(a)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _written_here(path: Path) -> bool:
    """Whether an earlier run wrote this file, and nobody has changed it since."""
    try:
        return json.loads((path.parent / _MANIFEST).read_bytes())["sha256"][path.name] == _digest(path)
    except (OSError, ValueError, LookupError, TypeError):
        return False


@contextmanager
def owning(folder: Path, names: tuple[str, ...]) -> Iterator[None]:
    """Make a folder for the block, and record the files that it leaves there."""
    created = not folder.is_dir()
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}. Choose another.") from error
    try:
        yield
    except BaseException:
        if created:
            with suppress(OSError):
                folder.rmdir()
        raise
    digests = {name: _digest(folder / name) for name in names}
    with staged(folder / _MANIFEST) as draft:
        draft.write_text(json.dumps({"version": 1, "sha256": digests}, indent=2))


@contextmanager
def staged_together(paths: Mapping[str, Path], ready: Mapping[str, Path]) -> Iterator[dict[str, Path]]:
    """Yield a draft for each path. Afterward all drafts are in place, or everything is as it was.

    Those in `ready` have their place already, each in a folder of its own.
    """
    with ExitStack() as stack:
        drafts = {
            name: ready.get(name) or stack.enter_context(stage_beside(path)) / path.name
            for name, path in paths.items()
        }
        try:
            yield drafts
        except InputError as error:
            message = str(error)
            for name, draft in drafts.items():
                message = message.replace(str(draft), str(paths[name]))
            error.args = (message,)
            raise
        moves: list[tuple[Path, Path]] = []
        for name, path in paths.items():
            if drafts[name].exists():
                # Old sidecars go too: their statistics and overviews would be taken for the new file's.
                retired = stack.enter_context(stage_beside(path))
                moves += [(old, retired / old.name) for old in _with_sidecars(path) if os.path.lexists(old)]
                made = sorted(drafts[name].parent.iterdir(), key=lambda new: new.name == path.name)
                moves += [(new, path.parent / new.name) for new in made]
        move_all(moves)
