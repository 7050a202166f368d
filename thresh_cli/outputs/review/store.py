"""The review folder. Each picture is named by a hash of its bytes.

So equal pictures are stored once, a page can never show an earlier run's picture, users' file
names never reach an address, and a file is known to be ours before it is deleted.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from hashlib import blake2b

from ...errors import ThreshError

PICTURES = "pictures"
# Not an image suffix, so that no later run takes these as inputs. Browsers go by the content.
SUFFIX = ".thresh"
PAGE_MARK = b'<meta name="generator" content="thresh">'


def name_for(data: bytes) -> str:
    return blake2b(data, digest_size=12, person=b"thresh review").hexdigest()


def picture_path(folder: str, name: str) -> str:
    return os.path.join(folder, PICTURES, name + SUFFIX)


def stored(folder: str) -> set[str]:
    try:
        files = os.listdir(os.path.join(folder, PICTURES))
    except OSError:
        return set()
    return {file.removesuffix(SUFFIX) for file in files if file.endswith(SUFFIX)}


def remove(folder: str, names: Iterable[str]) -> None:
    """Of these, only the files that we wrote."""
    for name in names:
        path = picture_path(folder, name)
        with suppress(OSError):
            if os.path.isfile(path) and not os.path.islink(path):
                with open(path, "rb") as file:
                    ours = name_for(file.read()) == name
                if ours:
                    os.unlink(path)


def require_our_page(path: str) -> None:
    if os.path.isfile(path):
        with open(path, "rb") as file:
            head = file.read(512)
        # A power cut can leave an empty file.
        if head and PAGE_MARK not in head:
            problem = f"{path} is not a page of thresh's, and is kept; give --html another folder"
            raise ThreshError("usage", problem)
