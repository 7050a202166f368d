"""The errors and warnings of a file that cannot be read, or only in part."""

import errno
import struct
import warnings
from functools import cache

from ..errors import Notice, ThreshError

MAX_PAGES = 100_000
# What a parser raises on metadata that makes no sense.
BAD_METADATA = (
    ArithmeticError,
    AssertionError,
    LookupError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def unreadable(error: OSError) -> ThreshError:
    if isinstance(error, FileNotFoundError):
        return ThreshError("not-found", "no such file; check the path")
    return ThreshError("unreadable", f"cannot read it: {error.strerror or error}; check access")


def truncated(kind: str) -> ThreshError:
    return ThreshError(
        "truncated", f"the {kind} file is truncated (cut short); copy or export it again"
    )


def corrupt(kind: str, cause: object) -> ThreshError:
    return ThreshError("corrupt", f"the {kind} file is corrupt ({cause}); copy or export it again")


def unsupported(what: str, remedy: str) -> ThreshError:
    return ThreshError("unsupported", f"{what} is not supported; {remedy}")


def suspect(what: str) -> Notice:
    return Notice("suspect-data", f"{what}; look at the result, or copy or export the file again")


def check_pixels(width: int, height: int, limit: int, remedy: str = "") -> None:
    if width * height > limit:
        raise ThreshError(
            "too-large",
            f"{width} × {height} pixels is over the limit of {limit:,};"
            f" {remedy}raise --max-pixels if the size is real",
        )


def check_pages(count: int) -> None:
    if count > MAX_PAGES:
        raise ThreshError(
            "too-many-pages", f"the file has more than the limit of {MAX_PAGES:,} pages; split it"
        )


@cache
def silence(library: str) -> None:
    """Decoders log what they repair; what matters to the user becomes an error of ours."""
    import logging

    logging.getLogger(library).addHandler(logging.NullHandler())
    warnings.filterwarnings("ignore", category=UserWarning, module=rf"{library}\b")


class Explained:
    """Decoders raise every kind of exception on damaged data; this context makes them ours."""

    kind = "image"

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, trace: object) -> None:
        if not isinstance(error, Exception) or isinstance(
            error, ThreshError | MemoryError | ImportError
        ):
            return
        # A damaged offset makes a seek invalid.
        if isinstance(error, OSError) and error.errno not in (None, 0, errno.EINVAL):
            raise unreadable(error) from error
        text = str(error).lower()
        short = "truncated" in text or "not enough" in text
        if short or isinstance(error, EOFError | struct.error):
            raise truncated(self.kind) from error
        raise corrupt(self.kind, error) from error
