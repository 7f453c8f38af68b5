"""What only Windows' own API can tell: how much memory there is."""

import ctypes
import sys
from ctypes import wintypes

assert sys.platform == "win32"

# Other libraries may declare these functions differently on the shared ctypes.windll, so avoid it.
_kernel = ctypes.WinDLL("kernel32", use_last_error=True)


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX structure."""

    _fields_ = (
        ("length", wintypes.DWORD),
        ("load", wintypes.DWORD),
        ("physical", ctypes.c_uint64),
        ("physical_free", ctypes.c_uint64),
        ("unused", ctypes.c_uint64 * 5),
    )


def physical_memory() -> int:
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    if not _kernel.GlobalMemoryStatusEx(ctypes.byref(status)):
        raise ctypes.WinError(ctypes.get_last_error())
    return status.physical
