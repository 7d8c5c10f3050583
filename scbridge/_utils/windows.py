"""What Windows does differently with processes, pipes and files."""

import errno
import sys
from pathlib import Path

_NAME_TOO_LONG = 206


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
    except FileNotFoundError as error:
        if getattr(error, "winerror", None) == _NAME_TOO_LONG:
            raise
        return 0


def is_locked(path: Path) -> bool:
    """Say whether another program keeps a writable file to itself, as Excel does on Windows."""
    if sys.platform == "win32" and path.is_file():
        try:
            path.open("ab").close()
        except PermissionError:
            return True
    return False
