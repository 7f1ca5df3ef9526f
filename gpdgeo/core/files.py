"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpdgeo.core.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def staged(path: PathLike) -> Iterator[Path]:
    """Yield a path to write to; what is written there moves to `path` only if the block ends well.

    The staged path has the final name inside a hidden folder, so sidecar files (``.prj``,
    ``.aux.xml``) get their right names and move with it. The main file moves last.
    """
    final = Path(path).expanduser()
    with stage_beside(final) as folder:
        draft = folder / final.name
        yield draft
        if final.is_dir() and not draft.is_dir():
            raise InputError(f"cannot write {final}: it is a folder. Give the name of a file.")
        for written in sorted(folder.iterdir(), key=lambda entry: entry == draft):
            destination = final.parent / written.name
            if written.is_dir() and destination.exists():
                # A folder cannot replace another in one step; the old one is removed with the stage.
                destination.rename(folder / ".replaced")
            written.replace(destination)


@contextmanager
def stage_beside(path: Path) -> Iterator[Path]:
    """A hidden folder beside `path`. Unlike `staged`, it moves nothing by itself."""
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist. Create it first.")
    try:
        folder = Path(tempfile.mkdtemp(prefix=".gpdgeo-partial-", dir=path.parent))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another folder.") from error
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
