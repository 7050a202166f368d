"""PDFium's C interface, and the lock that every call to it needs."""

import atexit
import ctypes
import os
import threading
from collections.abc import Callable
from typing import Any

import pypdfium2.raw as c  # type: ignore[import-untyped]

__all__ = ["LOCK", "c", "outputs"]

# PDFium is not thread-safe, even across documents. pypdfium2's own classes are avoided, since
# the garbage collector would close them on any thread, outside the lock.
LOCK = threading.RLock()
# pypdfium2 shuts the library down at exit, which must wait for a thread that is still drawing.
atexit.register(LOCK.acquire)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )


def outputs(function: Callable[..., int], handle: Any, kind: Any, count: int) -> list[Any]:
    """The numbers that a function gives through pointers."""
    numbers = [kind() for _ in range(count)]
    function(handle, *map(ctypes.byref, numbers))
    return [number.value for number in numbers]
