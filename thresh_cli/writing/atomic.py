"""Write a file whole or not at all."""

import errno
import os
import threading
from contextlib import suppress

from ..errors import ThreshError

# Reentrant, since a signal handler may abandon the write that its own thread is starting.
_lock = threading.RLock()
_unfinished: set[str] = set()
_stopped = threading.Event()


def write_atomically(path: str, data: bytes) -> None:
    """The bytes go to a hidden file beside `path`, which takes its name once complete."""
    folder = os.path.dirname(path)
    temporary = os.path.join(folder, f".thresh-{os.urandom(8).hex()}.tmp")
    try:
        if folder and not os.path.isdir(folder):
            os.makedirs(folder, exist_ok=True)
        with _lock:
            if _stopped.is_set():
                raise ThreshError("interrupted", "the run was interrupted")
            _unfinished.add(temporary)
            file = open(temporary, "xb")  # noqa: SIM115
        with file:
            file.write(data)
        os.replace(temporary, path)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError):
            raise write_error(path, error) from error
        raise
    finally:
        _unfinished.discard(temporary)


def write_error(path: str, error: OSError) -> ThreshError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return ThreshError(
            "disk-full",
            f"cannot write {path}: {error.strerror}; free some disk space,"
            " then resume with --skip-existing",
        )
    cause = (
        "a file is where its folder should be" if error.errno == errno.EEXIST else error.strerror
    )
    return ThreshError("unwritable", f"cannot write {path}: {cause}; choose another place")


def abandon_writes() -> None:
    """For a process about to exit: remove the files in progress and let no new one start."""
    with _lock:
        _stopped.set()
        for temporary in list(_unfinished):
            with suppress(OSError):
                os.unlink(temporary)
