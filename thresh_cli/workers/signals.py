"""Ctrl-C and SIGTERM take effect only while the run waits, so that no result is half taken."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# A run may never come to wait, as when the reader of its report hangs. It is stopped after this.
PATIENCE_SECONDS = 15
STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class Stop(KeyboardInterrupt):
    """Raised for a signal. `code` is the exit code that a shell would give."""

    def __init__(self, number: int) -> None:
        self.code = 128 + number


class _State:
    # Whether the run is inside `interruptible`.
    waiting = False
    # A signal that came while it was not, and has yet to take effect.
    pending: int | None = None
    first_signal: int | None = None


@contextmanager
def deferred() -> Iterator[None]:
    """Hold back a first signal until the run enters `interruptible`. A second one acts at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    _State.pending = _State.first_signal = None
    # A shell starts a background job with Ctrl-C ignored, and nohup ignores a hang-up.
    numbers = [n for n in STOP_SIGNALS if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, _handle) for number in numbers}
    try:
        yield
    finally:
        if _State.first_signal and hasattr(signal, "alarm"):
            signal.alarm(0)
        _State.pending = None
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let a signal raise `Stop` inside this block, even one that came before it."""
    _State.waiting = True
    try:
        if number := _State.pending:
            _State.pending = None
            raise Stop(number)
        yield
    finally:
        _State.waiting = False


def _handle(number: int, _: object) -> None:
    first = _State.first_signal is None
    _State.first_signal = _State.first_signal or number
    if first and hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, _handle)
        signal.alarm(PATIENCE_SECONDS)
    if _State.waiting or not first:
        raise Stop(_State.first_signal)
    _State.pending = number
