"""Settings that make a command faster, and that a library may not force on its caller."""

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

#: glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, with the bytes for each.
_MALLOC = {-1: 64 << 20, -3: 32 << 20}


def tune_process() -> None:
    # The libraries make many lasting objects as they load, and the work makes few cycles.
    gc.set_threshold(1_000_000, 20, 20)
    atexit.register(gc.freeze)
    # Every matrix here is small, and BLAS threads that wait for work spin on the kernel's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "linux":
        # Or the memory of each passing array goes back to the system, and is faulted in again.
        with suppress(OSError, AttributeError):
            for setting, size in _MALLOC.items():
                ctypes.CDLL(None).mallopt(setting, size)
