"""The kinds of file that hold many pages."""

from typing import Protocol

from .atomic import Staged
from .encoded_page import EncodedPage


class Container(Protocol):
    """Nothing has the file's name until `close`. After any error, it is gone."""

    staged: Staged

    def add(self, encoded: EncodedPage) -> None: ...

    def close(self) -> None: ...


def open_container(kind: str, path: str, dpi: float) -> Container:
    """`dpi` gives a size to a PDF page that has none."""
    if kind == "pdf":
        from .pdf import PdfWriter

        return PdfWriter(path, dpi)
    from .tiff import TiffWriter

    return TiffWriter(path)
