"""Plain stand-ins for paths that pyogrio takes for URLs, and would cut short to those of other files."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_MARKS = re.compile(r"[!;\t\r\n]")


@contextmanager
def plainly_read(file: Path) -> Iterator[Path]:
    """The file itself, or a copy of it and its sidecars."""
    if not _MARKS.search(str(file)):
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        for part in file.parent.iterdir():
            if part == file or (part.is_file() and part.name.startswith(f"{file.stem}.")):
                (shutil.copytree if part.is_dir() else shutil.copyfile)(part, _plain(folder, part))
        yield _plain(folder, file)


@contextmanager
def plainly_written(file: Path) -> Iterator[Path]:
    """The file itself, or one that moves there with its sidecars when the block ends."""
    if not _MARKS.search(str(file)):
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        yield _plain(folder, file)
        for part in list(Path(folder).iterdir()):
            shutil.move(part, file.with_suffix(part.suffix))


def _plain(folder: str, file: Path) -> Path:
    return Path(folder, _MARKS.sub("_", file.name))
