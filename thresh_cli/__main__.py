"""The `thresh` process: set up for a short life, run the command, and leave at once."""

import gc
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import NoReturn

INTERRUPTED = 130
# M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD. Larger buffers are still returned at once.
MALLOC_SETTINGS = {-1: 128 << 20, -2: 32 << 20, -3: 32 << 20}


def unquoted(word: str) -> str:
    """Windows' cmd passes single quotes on, and `--exclude '*.tif'` would then exclude nothing."""
    quoted = len(word) > 2 and word[0] == word[-1] == "'" and not os.path.lexists(word)
    return word[1:-1] if quoted else word


def _run() -> int:
    from .cli import main as command

    # Given the words, Click leaves their globs for us to expand, on Windows too.
    words = list(map(unquoted, sys.argv[1:])) if os.name == "nt" else sys.argv[1:]
    try:
        command.main(words, prog_name="thresh")
    except SystemExit as done:
        # Click turns a Ctrl-C that comes while it parses into exit code 1.
        aborted = type(done.__context__).__name__ == "Abort"
        return INTERRUPTED if aborted else int(done.code or 0)


def _keep_freed_memory() -> None:
    """glibc returns each image's buffers to the system, and pays for new pages with the next."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            for setting, value in MALLOC_SETTINGS.items():
                ctypes.CDLL(None).mallopt(setting, value)


def _prepare_streams() -> None:
    """A closed stream acts as an empty one, and no name is too strange to print."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="backslashreplace")
    # The report is flushed whenever the run waits, even if Python was told not to buffer.
    sys.stdout.reconfigure(write_through=False)  # type: ignore[union-attr]


def _terminate(number: int, _: object) -> NoReturn:
    _leave(128 + number)


def _leave(code: int) -> NoReturn:
    """Skip the interpreter's teardown, which is slow and would wait on a running decoder."""
    # Remove the temporary files, if the module that makes them has been loaded in full.
    if abandon := getattr(sys.modules.get("thresh_cli.writing.atomic"), "abandon_writes", None):
        abandon()
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    os._exit(code)


def main() -> NoReturn:
    code = INTERRUPTED
    try:
        # Nothing here needs BLAS threads, and starting them delays numpy's import.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imports make many objects and no garbage, and collecting adds a twentieth to a short run.
        gc.set_threshold(100_000)
        if "--debug" not in sys.argv:
            warnings.simplefilter("ignore")
            # Some libraries switch their own warnings on again when they are imported.
            warnings.showwarning = lambda *_, **__: None
        _prepare_streams()
        signal.signal(signal.SIGTERM, _terminate)
        _keep_freed_memory()
        code = _run()
    except KeyboardInterrupt:
        pass
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _leave(code)


if __name__ == "__main__":
    main()
