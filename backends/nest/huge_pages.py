"""Moving NEST's memory onto huge pages.

Every spike touches neurons all over the heap, so with small pages much of a large run is spent
on address translation. This changes no result, and does nothing before Linux 6.1.
"""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path

_MADV_COLLAPSE = 25
_HUGE_PAGE_BYTES = 2 << 20
_SYSTEM_SETTING = Path("/sys/kernel/mm/transparent_hugepage/enabled")


def use_huge_pages() -> None:
    """Ask the kernel to back this process's large heap areas with huge pages, if it allows that."""
    if sys.platform != "linux":
        return
    with suppress(OSError):
        if "[madvise]" not in _SYSTEM_SETTING.read_text():  # already on, or turned off
            return
        madvise = ctypes.CDLL(None).madvise
        madvise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
        for line in Path("/proc/self/maps").read_text(errors="replace").splitlines():
            addresses, permissions, _, _, _, *file = line.split()
            start, end = (int(address, 16) for address in addresses.split("-"))
            if (
                permissions == "rw-p"
                and file in ([], ["[heap]"])
                and end - start > _HUGE_PAGE_BYTES
            ):
                madvise(start, end - start, _MADV_COLLAPSE)
