"""A job that writes rasters tile by tile, and can go on where an earlier run of it stopped."""

from __future__ import annotations

import functools
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dask.base import tokenize
from rasterio.errors import RasterioError

from gpdgeo.core import progress
from gpdgeo.core.arrays import Array, Block, is_lazy
from gpdgeo.core.errors import InputError
from gpdgeo.core.files import watching_drafts
from gpdgeo.core.notes import Notes
from gpdgeo.core.tiles import drain_tiles
from gpdgeo.core.tiling import TILE, Tile, Tiling
from gpdgeo.io.job_folder import JobFolder
from gpdgeo.io.job_journal import Journal
from gpdgeo.io.job_notes import NotesTarget
from gpdgeo.io.job_target import BLOCK, Target
from gpdgeo.io.raster_chunks import DamagedFileError


@dataclass(eq=False)
class _Part:
    """A target, where it keeps its work, and the tiles that it has."""

    target: Target
    output: Path
    work: Path
    draft: Path
    journal: Journal
    fingerprint: str
    done: set[Tile] = field(default_factory=set)


class Job:
    """Holds the folders of some outputs. `write` makes their drafts, which the caller moves into place.

    If the block fails, finished tiles are kept for a `command`, and otherwise only with `resume`.
    `overwrite` drops the tiles of an earlier run, unless it is to be resumed.
    """

    def __init__(
        self, outputs: Iterable[Path], *, resume: bool, overwrite: bool = False, command: bool = False
    ) -> None:
        self._outputs, self._resume, self._overwrite = list(outputs), resume, overwrite
        self._command, self._lasting = command, resume or command
        self._folders: dict[Path, JobFolder] = {}
        self._passes: list[tuple[list[Tile], list[_Part]]] = []
        self._keep: set[Path] = set()

    def __enter__(self) -> Job:
        with ExitStack() as stack:
            for output in self._outputs:
                folder = self._folders[output] = JobFolder(output, resume=self._resume)
                stack.callback(self._release, folder)
                if folder.journal.has_tiles():
                    self._keep.add(output)
                    if not (self._resume or self._overwrite):
                        raise InputError(self._left_over(folder))
            stack.enter_context(watching_drafts(self._note_stage))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None and self._passes:
            self._keep.clear()
        advice = self._advice(error) if error else None
        self._stack.close()
        if advice and isinstance(error, InputError):
            raise InputError(f"{error} {advice}") from error
        if advice and error:
            error.add_note(advice)

    def draft(self, output: Path) -> Path:
        """Where `write` leaves an output. All else in that folder belongs beside it."""
        return self._folders[output].draft

    def write(self, targets: Mapping[Path, Target], notes: Sequence[Notes] = ()) -> None:
        """Compute the tiles that are missing, in one pass for all of one shape, and finish the drafts."""
        parts = self._parts(targets, notes)
        by_shape: dict[tuple[int, ...], list[_Part]] = {}
        for part in parts:
            by_shape.setdefault(part.target.arrays[0].shape[-2:], []).append(part)
            if self._resume and (objection := part.journal.objection(part.fingerprint)):
                raise InputError(
                    f"cannot resume {part.output}: {objection}. "
                    f"Run it as it was begun, or {self._start_over(self._folders[part.output])}."
                )
        for output, folder in self._folders.items():
            if not (self._resume and output in self._keep):
                if output in self._keep:
                    folder.announce()
                self._keep.discard(output)
                folder.start_over()
        self._passes = [(job_tiles(_arrays(group)), group) for group in by_shape.values()]
        with ExitStack() as files:
            for tiles, group in self._passes:
                for part in group:
                    with _blamed(part.output):
                        self._open(part, set(tiles), files)
            if (counts := self._counts())[0]:
                progress.note("Resuming: {:,} of {:,} tiles are finished.".format(*counts))
            for tiles, group in self._passes:
                self._drain(tiles, group)
            for part in parts:
                with _blamed(part.output):
                    part.target.finish()

    def _parts(self, targets: Mapping[Path, Target], notes: Sequence[Notes]) -> list[_Part]:
        parts = []
        for output, target in targets.items():
            folder, mark = self._folders[output], self._fingerprint(target)
            parts.append(_Part(target, output, folder.path / "work", folder.draft, folder.journal, mark))
        for number, target in enumerate(map(NotesTarget, notes)):
            output, mark = parts[0].output, self._fingerprint(target)
            work = self._folders[output].path / f"notes-{number}"
            parts.append(_Part(target, output, work, work / "none" / "none", Journal(work / "journal"), mark))
        return parts

    def _fingerprint(self, target: Target) -> str:
        """A lazy array is named by a hash of all that it comes from: files, samples, model and settings."""
        if not self._lasting:
            return ""
        cells = [(a.name if is_lazy(a) else a, a.shape, a.dtype.str) for a in target.arrays]
        return tokenize(type(target).__name__, cells)

    def _open(self, part: _Part, tiles: set[Tile], files: ExitStack) -> None:
        part.work.mkdir(exist_ok=True)
        part.target.open(part.work, part.draft)
        files.callback(part.target.close)
        shutil.rmtree(part.draft.parent, ignore_errors=True)
        part.draft.parent.mkdir()
        if self._lasting:
            receipts = part.journal.begin(part.fingerprint).items()
            part.done = {
                tile for tile, receipt in receipts if tile in tiles and part.target.restore(tile, receipt)
            }

    def _drain(self, tiles: list[Tile], parts: list[_Part]) -> None:
        # One tile, or cells that are in memory, are written again as fast as they would be resumed.
        worth_keeping = self._lasting and len(tiles) > 1 and any(map(is_lazy, _arrays(parts)))

        def sink(tile: Tile, payloads: Sequence[Any]) -> None:
            for part, payload in zip(parts, payloads, strict=True):
                if tile not in part.done:
                    with _blamed(part.output):
                        receipt = part.target.store(tile, payload)
                        if self._lasting:
                            part.journal.add(tile, receipt)
                    part.done.add(tile)
            if worth_keeping:
                self._keep.update(self._outputs)

        if missing := [tile for tile in tiles if any(tile not in part.done for part in parts)]:
            encode = functools.partial(_encode, [(p.target.encode, len(p.target.arrays)) for p in parts])
            drain_tiles(_arrays(parts), sink, label="Writing", tiles=missing, encode=encode)

    def _counts(self) -> tuple[int, int]:
        done = sum(len(set.intersection(*(part.done for part in parts))) for _, parts in self._passes)
        return done, sum(len(tiles) for tiles, _ in self._passes)

    def _advice(self, error: BaseException) -> str | None:
        done, total = self._counts()
        if not (done and self._keep):
            return None
        folder = self._folders[next(output for output in self._outputs if output in self._keep)]
        how = "run the same command with --resume" if self._command else "make the same call again"
        kept = f"The finished tiles, {done:,} of {total:,}, are kept in {folder.path}."
        if isinstance(error, DamagedFileError):
            return (
                f"{kept} If you restore the very same data, keep the size and time of change that the file "
                f"has now (touch -r), and {how}. Otherwise {self._start_over(folder)}."
            )
        return f"{kept} To go on, {how}."

    def _left_over(self, folder: JobFolder) -> str:
        return (
            f"{folder.path} holds the tiles of a job that did not finish. "
            f"Pass {'--resume' if self._command else 'resume=True'} to go on, or {self._start_over(folder)}."
        )

    def _start_over(self, folder: JobFolder) -> str:
        if not self._command:
            return f"delete {folder.path} to start over"
        return f"pass --overwrite{' without --resume' if self._resume else ''} to start over"

    def _note_stage(self, kind: str, path: Path) -> None:
        if kind == "draft" and self._command and self._outputs:
            self._folders[self._outputs[0]].note_stage(path)

    def _release(self, folder: JobFolder) -> None:
        folder.release(keep=folder.output in self._keep)


def job_tiles(arrays: Sequence[Array]) -> list[Tile]:
    """The tiles in which rasters of one shape are written: whole blocks, as near as can be to the chunks."""
    shape, lazy = arrays[0].shape[-2:], [array for array in arrays if is_lazy(array)]
    chunks = [max(sizes) for sizes in lazy[0].chunks[-2:]] if lazy else [BLOCK, BLOCK]
    height, width = (min(2 * TILE, BLOCK * max(1, round(side / BLOCK))) for side in chunks)
    return Tiling(Tiling.regular(shape, height).heights, Tiling.regular(shape, width).widths).tiles()


def _arrays(parts: Sequence[_Part]) -> list[Array]:
    return [array for part in parts for array in part.target.arrays]


def _encode(encoders: Sequence[tuple[Callable[..., Any], int]], tile: Tile, blocks: Sequence[Block]) -> Any:
    remaining = iter(blocks)
    return [encode(tile, [next(remaining) for _ in range(count)]) for encode, count in encoders]


@contextmanager
def _blamed(path: Path) -> Iterator[None]:
    """Report an output's own failures, but not those of the computation, under its name."""
    try:
        yield
    except (OSError, RasterioError) as error:
        reason = error.__cause__ or getattr(error, "strerror", None) or error
        raise InputError(f"cannot write {path}: {reason}. Check that the disk has room.") from error
