"""Everything that a run does to each file, validated once and safe to send to a worker."""

import os
from typing import NamedTuple

from ..images.source import Reading
from ..methods.engine.base import Method
from ..methods.engine.decision import Decision
from ..methods.steps.settings import Steps
from ..quality.expect import Expectation
from .naming import DEFAULT_TEMPLATE

STDOUT = "-"


class Region(NamedTuple):
    """The part of each image that counts."""

    roi: tuple[int, int, int, int] | None = None
    mask: str | None = None


class Output(NamedTuple):
    """Masks go to `folder`, or to one `file`, or with neither, nowhere."""

    folder: str | None = None
    file: str | None = None
    template: str = DEFAULT_TEMPLATE
    bit_depth: int = 1
    skip_existing: bool = False


class Checks(NamedTuple):
    truth: str | None = None
    positive: str | None = None
    expectations: tuple[Expectation, ...] = ()


class Job(NamedTuple):
    """With no `methods`, the inputs are masks to be scored."""

    methods: tuple[Method, ...]
    steps: Steps = Steps()
    reading: Reading = Reading()
    page: int | None = None
    region: Region = Region()
    output: Output = Output()
    checks: Checks = Checks()
    # The folder for each kind of picture that is wanted: "diff", "overlay" or "plot".
    pictures: tuple[tuple[str, str], ...] = ()
    thumbnails: bool = False
    pooled: Decision | None = None
    protected: frozenset[str] = frozenset()
    stdin: bytes = b""
    # What relative paths start from, on a worker that has another working folder.
    root: str = ""
    debug: bool = False

    @property
    def written_folders(self) -> list[str]:
        return [folder for folder in (self.output.folder, *dict(self.pictures).values()) if folder]

    def locate(self, path: str) -> str:
        return os.path.join(self.root, path)

    def source(self, path: str) -> str | bytes:
        return self.stdin if path == "-" else self.locate(path)
