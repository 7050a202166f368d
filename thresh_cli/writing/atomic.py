"""Write a file whole or not at all."""

import errno
import os
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..errors import ThreshError

STDOUT = "-"
# These may lead to a plain file, but one that the shell holds open, so it cannot be replaced.
OPEN_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
# Raises if the file at a path must not be replaced.
PathCheck = Callable[[str], None]
# Reentrant, since a signal handler may abandon the write that its own thread is starting.
_lock = threading.RLock()
# The hidden files that must be removed if the process has to exit.
_unfinished: set[str] = set()
_stopped = threading.Event()
if hasattr(os, "register_at_fork"):
    # A worker that ends must not remove the files that its parent is still writing.
    os.register_at_fork(after_in_child=_unfinished.clear)


class Staged:
    """A hidden file that takes the name `path` on `commit`.

    A link is written through, and a replaced file's mode is kept. A pipe, a device or standard
    output cannot be replaced, so it is sent the finished bytes.
    """

    def __init__(self, path: str) -> None:
        self.path = self.target = path
        self.temporary = ""
        with self.guarded():
            # The status of the file that will be replaced, if there is one.
            self.earlier = None if path == STDOUT else _status(path, os.lstat)
            if self.earlier and stat.S_ISLNK(self.earlier.st_mode):
                self.target = os.path.realpath(path)
                self.earlier = _status(path, os.stat)
            mode = self.earlier.st_mode if self.earlier else stat.S_IFREG
            self.is_stream = path == STDOUT or path.startswith(OPEN_STREAMS)
            self.is_stream |= not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
            folder = os.path.dirname(self.target)
            if self.is_stream:
                from tempfile import gettempdir

                folder = gettempdir()
            self.temporary, descriptor = _create(folder)
            self.file = open(self.temporary, "wb", opener=lambda *_: descriptor)  # noqa: SIM115

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Remove the hidden file on any failure inside. An error of the disk names `path`."""
        try:
            yield
        except BaseException as error:
            self.discard()
            if isinstance(error, OSError) and not (self.path == STDOUT and is_closed_pipe(error)):
                raise write_error(self.path, error) from error
            raise

    def commit(self, guard: PathCheck, last_bytes: bytes = b"") -> None:
        """Write any last bytes, and give the file its name, unless `guard` keeps what is there."""
        with self.guarded():
            if last_bytes:
                self.file.write(last_bytes)
            self.file.close()
            if self.is_stream:
                self._send()
                self.discard()
                return
            guard(self.path)
            if self.earlier:
                # Some disks have no modes, and only root may give a file away.
                with suppress(OSError, AttributeError):
                    os.chown(self.temporary, self.earlier.st_uid, self.earlier.st_gid)
                with suppress(OSError):
                    os.chmod(self.temporary, stat.S_IMODE(self.earlier.st_mode))
            _replace(self.temporary, self.target)
            _unfinished.discard(self.temporary)

    def _send(self) -> None:
        """Copy the finished bytes to the stream."""
        from shutil import copyfileobj

        with open(self.temporary, "rb") as source:
            if self.path == STDOUT:
                copyfileobj(source, sys.stdout.buffer)
                sys.stdout.buffer.flush()
            else:
                with open(self.path, "ab") as stream:
                    copyfileobj(source, stream)

    def discard(self) -> None:
        with suppress(OSError, AttributeError):
            self.file.close()
        _remove(self.temporary)

    def hand_over(self) -> str:
        """Leave the hidden file to another process, which will remove it."""
        with self.guarded():
            self.file.close()
        _unfinished.discard(self.temporary)
        return self.temporary


def write_atomically(path: str, data: bytes, guard: PathCheck) -> None:
    Staged(path).commit(guard, data)


class _NamelessFiles:
    # False once a name was taken or the disk could not do it; the next file will be the same.
    worth_trying = hasattr(os, "O_TMPFILE")


def write_if_new(path: str, data: bytes) -> bool:
    """Try a quicker way to write a file that does not exist yet, and return whether it worked.

    Linux can fill a file that has no name, and then name it only if that name is free. That changes
    the folder once and not three times, which is much of a thumbnail's time.
    """
    if not _NamelessFiles.worth_trying or _stopped.is_set():
        return False
    try:
        file = os.open(os.path.dirname(path) or os.curdir, os.O_WRONLY | os.O_TMPFILE, 0o666)
    except OSError as error:
        _NamelessFiles.worth_trying = error.errno == errno.ENOENT
        return False
    try:
        if os.write(file, data) < len(data):
            return False
        # Only with a descriptor does Python call `linkat`, which follows this link.
        os.link(f"/proc/self/fd/{file}", path, src_dir_fd=file)
    except OSError:
        _NamelessFiles.worth_trying = False
        return False
    finally:
        os.close(file)
    return True


def abandon_writes() -> None:
    """Remove the files in progress and let no new one start, since the process is about to exit."""
    with _lock:
        _stopped.set()
        for temporary in list(_unfinished):
            with suppress(OSError):
                os.unlink(temporary)


def is_closed_pipe(error: BaseException) -> bool:
    """Whether the error says that a pipe's reader has left."""
    # Windows calls that an invalid argument.
    invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or (invalid and os.name == "nt")


def write_error(path: str, error: OSError) -> ThreshError:
    """Return the error for a failed write, with its remedy."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return ThreshError(
            "disk-full",
            f"cannot write {path}: {error.strerror}; free some disk space,"
            " then resume with --skip-existing",
        )
    if os.name == "nt" and error.errno == errno.EACCES and os.path.isfile(path):
        return ThreshError("unwritable", f"cannot write {path}; is it open in another program?")
    cause = (
        "a file is where its folder should be" if error.errno == errno.EEXIST else error.strerror
    )
    return ThreshError("unwritable", f"cannot write {path}: {cause}; choose another place")


def _create(folder: str) -> tuple[str, int]:
    """Create a hidden file, and its folder if need be. Return its path and descriptor."""
    with _lock:
        if _stopped.is_set():
            raise ThreshError("interrupted", "the run was interrupted")
        temporary = os.path.join(folder, f".thresh-{os.urandom(8).hex()}.tmp")
        _unfinished.add(temporary)
        try:
            return temporary, os.open(temporary, NEW_FILE, 0o666)
        except (FileNotFoundError, NotADirectoryError):
            os.makedirs(folder, exist_ok=True)
            return temporary, os.open(temporary, NEW_FILE, 0o666)


def _replace(temporary: str, target: str) -> None:
    """Rename a file over the target."""
    if os.name == "nt":
        # Windows refuses while anything has the target open, as another worker or a scanner may.
        for seconds in (0.01, 0.05, 0.2, 0.5):
            with suppress(PermissionError):
                return os.replace(temporary, target)
            time.sleep(seconds)
    os.replace(temporary, target)


def _remove(temporary: str) -> None:
    with suppress(OSError):
        os.unlink(temporary)
    _unfinished.discard(temporary)


def _status(path: str, ask: Callable[[str], os.stat_result]) -> os.stat_result | None:
    """Return what `os.stat` or `os.lstat` says of the path, or None if nothing is there."""
    try:
        return ask(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
