"""What Windows does differently with processes, pipes and files."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

_LONGEST_NAME = 255
# Windows counts time from 1601, in tenths of a microsecond.
_TICKS_TO_1970 = 116_444_736_000_000_000


def enter_own_job() -> None:
    """On Windows, make all that this process starts end when it does, however it ends."""
    if sys.platform == "win32":
        import ctypes

        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        # A 64-bit JOBOBJECT_EXTENDED_LIMIT_INFORMATION, whose fifth word holds the flags.
        extended_limits, kill_on_close = 9, 0x2000
        limits = (ctypes.c_uint32 * 36)(0, 0, 0, 0, kill_on_close)
        kernel.SetInformationJobObject(job, extended_limits, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))
        # A crash must end the process, and not open a dialog.
        kernel.SetErrorMode(0x0003)


def is_broken_pipe(error: OSError) -> bool:
    """Say whether a write failed because the reader has left. Windows calls that invalid."""
    invalid = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return invalid or isinstance(error, BrokenPipeError)


def file_size(path: Path) -> int:
    """Return a file's size, or 0 if there is none. A name that no file can have is an OSError.

    On Windows, `exists` is merely false for a name that holds a question mark or is too long.
    """
    try:
        return path.stat().st_size
    except FileNotFoundError:
        if len(path.name) > _LONGEST_NAME:
            raise OSError(errno.ENAMETOOLONG, "File name too long") from None
        return 0


def change_time(file: str | Path, status: os.stat_result) -> int:
    """Return when a file last changed, in nanoseconds, even if its date was set back afterwards.

    That is `st_ctime`, except on Windows, where that is the file's creation.
    """
    if sys.platform == "win32":
        import _winapi
        import ctypes

        times = (ctypes.c_int64 * 5)()
        read_attributes, share_all, basic_info = 0x80, 7, 0
        with suppress(OSError):
            handle = _winapi.CreateFile(
                str(file), read_attributes, share_all, 0, _winapi.OPEN_EXISTING, 0, 0
            )
            ctypes.windll.kernel32.GetFileInformationByHandleEx(
                ctypes.c_void_p(handle), basic_info, times, ctypes.sizeof(times)
            )
            _winapi.CloseHandle(handle)
        return max(status.st_ctime_ns, 100 * (times[3] - _TICKS_TO_1970))
    return status.st_ctime_ns


def is_locked(path: Path) -> bool:
    """Say whether another program keeps a writable file to itself, as Excel does on Windows."""
    if sys.platform == "win32" and path.is_file():
        try:
            path.open("ab").close()
        except PermissionError:
            return True
    return False
