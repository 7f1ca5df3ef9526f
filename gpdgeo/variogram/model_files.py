"""The versioned JSON in which models of one variable and of several are saved."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from gpdgeo.core.errors import InputError
from gpdgeo.core.files import PathLike, staged
from gpdgeo.core.limits import read_small_file

_VERSION = 1
T = TypeVar("T")


def to_json(kind: str, **fields: object) -> str:
    return json.dumps({"format": f"gpdgeo {kind}", "version": _VERSION, **fields}, ensure_ascii=False)


def from_json(text: str, kind: str, complaint: str) -> dict[str, Any]:
    """The fields of a model of this kind. `complaint` says what any other text is not."""
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("format") != f"gpdgeo {kind}":
        raise InputError(f"{text[:60]!r} {complaint}")
    if record.get("version") != _VERSION:
        raise InputError(
            f"the model has format version {record.get('version')!r}, and this gpdgeo reads "
            f"version {_VERSION}. Upgrade gpdgeo, or fit the model again."
        )
    return record


def write_text(path: PathLike, text: str) -> Path:
    with staged(path) as draft:
        draft.write_text(f"{text}\n", encoding="utf-8")
    return Path(path).expanduser()


def load(path: PathLike, parse: Callable[[str], T]) -> T:
    """What `parse` makes of a file's text. Every complaint names the file."""
    try:
        return parse(read_small_file(path, "a saved model"))
    except InputError as error:
        raise InputError(f"cannot read the model {path}: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}. Check the path.") from error
