"""A Windows job object: its processes and all that they start end together, and with QGIS."""

from __future__ import annotations

import ctypes

_EXTENDED_LIMITS = 9
_KILL_ON_CLOSE = 0x2000
_SET_QUOTA_AND_TERMINATE = 0x0101


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class Job:
    """Holds a process. If Windows refuses, it holds nothing and `close` does nothing."""

    def __init__(self, pid: int) -> None:
        self._system = system = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]
        system.CreateJobObjectW.restype = system.OpenProcess.restype = ctypes.c_void_p
        self._handle = ctypes.c_void_p(system.CreateJobObjectW(None, None))
        limits = _Limits(flags=_KILL_ON_CLOSE)
        system.SetInformationJobObject(
            self._handle, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
        )
        process = ctypes.c_void_p(system.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid))
        system.AssignProcessToJobObject(self._handle, process)
        system.CloseHandle(process)

    def close(self) -> None:
        """End every process in the job."""
        if self._handle:
            self._system.CloseHandle(self._handle)
            self._handle = ctypes.c_void_p()
