"""The folder beside an output that holds its work in progress, and that one job at a time may use."""

from __future__ import annotations

import errno
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from gpdgeo.core.errors import InputError
from gpdgeo.core.files import STAGE_PREFIX, announce, check_folder_of
from gpdgeo.io.job_journal import Journal

_LOCK = "gpdgeo.lock"


class JobFolder:
    """``zinc.tif.partial``, locked until `release`. The system lifts the lock of a job that dies."""

    def __init__(self, output: Path, *, resume: bool) -> None:
        check_folder_of(output)
        self._resume = resume
        self.output, self.path = output, output.with_name(f"{output.name}.partial")
        self.draft = self.path / "finished" / output.name
        self.journal = Journal(self.path / "journal")
        try:
            self._lock = self._claim()
        except OSError as error:
            raise InputError(f"cannot write {output}: {error.strerror}. Choose another folder.") from error
        self._remove_stages()

    def announce(self) -> None:
        """Tell a caller who may cancel the job what to remove then, unless resuming was asked for."""
        if not self._resume:
            announce("partial", self.path)

    def start_over(self) -> None:
        """Drop the work of any earlier run."""
        # The journal goes first: whatever a kill leaves of the rest then counts for nothing.
        (self.path / "journal").unlink(missing_ok=True)
        for entry in self.path.iterdir():
            if entry.is_dir():
                shutil.rmtree(entry)

    def note_stage(self, stage: Path) -> None:
        """Remember a staging folder of this run, for the next to remove if this one is killed."""
        with suppress(OSError), (self.path / "stages").open("ab") as file:
            file.write(os.fsencode(stage) + b"\0")

    def release(self, *, keep: bool) -> None:
        if not keep:
            with suppress(OSError):
                self.start_over()
                (self.path / "stages").unlink(missing_ok=True)
                if sys.platform == "win32":
                    self._lock.close()
                (self.path / _LOCK).unlink()
                self.path.rmdir()
        self._lock.close()

    def _claim(self) -> BinaryIO:
        lock = self.path / _LOCK
        if not os.path.lexists(self.path):
            self.announce()
            self.path.mkdir(exist_ok=True)
        elif not self.path.is_dir() or (any(self.path.iterdir()) and not lock.exists()):
            raise InputError(
                f"cannot write {self.output}: its work in progress goes to {self.path}, which exists and "
                "is not from gpdgeo. Rename one."
            )
        file = lock.open("ab")
        # A job that was just ending may have removed the file that this one has locked.
        if _try_lock(file) and lock.exists() and os.path.samestat(os.fstat(file.fileno()), lock.stat()):
            return file
        file.close()
        raise InputError(
            f"another job is writing {self.output}. Wait for it, stop it, or choose another name."
        )

    def _remove_stages(self) -> None:
        with suppress(FileNotFoundError):
            for name in (self.path / "stages").read_bytes().split(b"\0"):
                if (stage := Path(os.fsdecode(name))).name.startswith(STAGE_PREFIX):
                    shutil.rmtree(stage, ignore_errors=True)
            (self.path / "stages").unlink()


def _try_lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network file systems have no locks, which is no reason to write nothing there.
        return error.errno not in (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
    return True
