"""The kinds of file that hold many pages."""

from typing import Protocol

from .atomic import Staged
from .encoded_page import EncodedPage


class Container(Protocol):
    """Nothing has the file's name until `close`. After any error, it is gone."""

    staged: Staged

    def add(self, encoded: EncodedPage) -> None: ...

    def close(self) -> None: ...


def open_container(
    kind: str, path: str, dpi: float, paper: tuple[float, float] | None = None
) -> Container:
    """`dpi` gives a size to a PDF page that has none, and `paper` to every one."""
    if kind == "pdf":
        from .pdf import PdfWriter

        return PdfWriter(path, dpi, paper)
    from .tiff import TiffWriter

    return TiffWriter(path)
