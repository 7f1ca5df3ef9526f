"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gpdgeo.core.errors import InputError

PathLike = str | os.PathLike[str]
Watcher = Callable[[str, Path], None]

STAGE_PREFIX = ".gpdgeo-partial-"

_watchers: list[Watcher] = []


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
    check_folder_of(path)
    folder = path.parent / f"{STAGE_PREFIX}{secrets.token_hex(6)}"
    announce("draft", folder)
    try:
        try:
            folder.mkdir(mode=0o700)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}. Choose another folder.") from error
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def check_folder_of(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist. Create it first.")


def move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Move each source to its target, or put all back."""
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def watching_drafts(watcher: Watcher) -> Iterator[None]:
    """Have `watcher` told of each folder of unfinished work before it is made, so that no kill can hide it.

    It gets the kind and the path. A ``draft`` is of no use after a kill; a ``partial`` can be resumed.
    """
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def announce(kind: str, folder: Path) -> None:
    for watcher in tuple(_watchers):
        watcher(kind, folder.absolute())
