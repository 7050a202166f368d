"""Ctrl-C and SIGTERM take effect only while the run waits, so that no result is half taken."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# After this long, a run that has not come to wait, as when its report's reader hangs, is stopped.
PATIENCE_SECONDS = 15
STOPPING = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class Stop(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.code = 128 + number


class _State:
    waiting = False
    pending: int | None = None
    heard: int | None = None


def _hear(number: int, _: object) -> None:
    first = _State.heard is None
    _State.heard = _State.heard or number
    if first and hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, _hear)
        signal.alarm(PATIENCE_SECONDS)
    if _State.waiting or not first:
        raise Stop(_State.heard)
    _State.pending = number


@contextmanager
def deferred() -> Iterator[None]:
    """Inside, a signal waits for `interruptible`. A second one does not."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    _State.pending = _State.heard = None
    # A shell starts a background job with Ctrl-C ignored, and nohup ignores a hang-up.
    numbers = [n for n in STOPPING if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, _hear) for number in numbers}
    try:
        yield
    finally:
        if _State.heard and hasattr(signal, "alarm"):
            signal.alarm(0)
        _State.pending = None
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def interruptible() -> Iterator[None]:
    _State.waiting = True
    try:
        if number := _State.pending:
            _State.pending = None
            raise Stop(number)
        yield
    finally:
        _State.waiting = False
