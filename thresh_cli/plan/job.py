"""Everything that a run does to each page, validated once and safe to send to a worker."""

import os
from typing import NamedTuple

from ..conditions import Expectation
from ..engine.base import Method
from ..engine.segment import Decision
from ..engine.steps import Steps
from ..reading.image_file import Pages, Reading
from ..reading.raster import FileStack, Source
from ..reading.sniff import can_reopen
from .naming import InputFile, Protected, Template


class Region(NamedTuple):
    """The part of each image that counts."""

    roi: tuple[int, int, int, int] | None = None
    mask: str | None = None
    # Whether `mask` is a folder, with one for each input.
    matched: bool = False


class NameFields(NamedTuple):
    """What `--pattern` read from the names of the inputs, by their paths."""

    columns: tuple[str, ...] = ()
    values: dict[str, dict[str, str]] = {}
    stacks: dict[str, FileStack] = {}


class Destination(NamedTuple):
    """Masks go to `folder`, or to one `file`, or with neither, nowhere."""

    folder: str | None = None
    file: str | None = None
    template: Template = Template()
    # "png", or a kind of file that holds many pages: "tiff" or "pdf".
    kind: str = "png"
    bit_depth: int = 1
    skip_existing: bool = False
    drop_blank: bool = False
    # These are for PDFs. The paper is a width and a height in points.
    keep_pdf: bool = False
    keep_pictures: bool = False
    paper: tuple[float, float] | None = None

    def path(self, input_file: InputFile, method: str, page: int | None) -> str | None:
        if self.folder is None:
            return self.file
        return os.path.join(self.folder, self.template.mask_name(input_file, method, page))


class Checks(NamedTuple):
    truth: str | None = None
    reference: str | None = None
    positive: str | None = None
    expectations: tuple[Expectation, ...] = ()
    update: bool = False
    # `--smooth` with a reference, which acts on both images before they are compared.
    blur: float = 0
    # What the examples of a tuned job were like.
    like: tuple[Expectation, ...] = ()


class Objects(NamedTuple):
    counted: bool = False
    # The table's path, and the folder for label images.
    table: str | None = None
    labels: str | None = None
    volume: bool = False
    rois: str | None = None
    # `--measure`: numbers, names or "all".
    channels: tuple[int | str, ...] = ()
    where: tuple[Expectation, ...] = ()


class Job(NamedTuple):
    """With no `methods`, the inputs are masks to be scored."""

    methods: tuple[Method, ...]
    steps: Steps = Steps()
    reading: Reading = Reading()
    pages: Pages = None
    region: Region = Region()
    destination: Destination = Destination()
    checks: Checks = Checks()
    objects: Objects = Objects()
    # The folder for each kind of picture that is wanted: "diff", "overlay", "plot" or "html".
    pictures: dict[str, str] = {}
    sheet: str | None = None
    junit: str | None = None
    # The subcommand, as the title of a report.
    command: str = ""
    dry_run: bool = False
    pooled: Decision | None = None
    protected: Protected = Protected()
    named: NameFields = NameFields()
    stdin: bytes = b""
    # What relative paths start from, on a worker that has another working folder.
    cwd: str = ""
    debug: bool = False

    @property
    def written_folders(self) -> list[str]:
        folders = (self.destination.folder, self.objects.labels, self.objects.rois)
        return [folder for folder in (*folders, *self.pictures.values()) if folder]

    @property
    def looks_at_masks(self) -> bool:
        """Whether anything but the mask's own file needs the mask."""
        checks = self.checks.truth or self.checks.reference or self.checks.expectations
        return bool(checks or self.pictures or self.sheet or self.objects.counted)

    @property
    def upscale(self) -> int:
        return max((method.upscale for method in self.methods), default=1)

    def locate(self, path: str) -> str:
        return os.path.join(self.cwd, path) if self.cwd else path

    def source(self, path: str) -> Source:
        if stack := self.named.stacks.get(path):
            return stack._replace(folder=self.locate(stack.folder))
        return self.stdin if path == "-" else self.locate(path)

    def is_on_disk(self, path: str) -> bool:
        """Whether an input can be read again, which a pipe cannot."""
        return path in self.named.stacks or (path != "-" and can_reopen(self.locate(path)))

    def files_of(self, path: str) -> list[str]:
        """Where an input lies, which is in several files if `--pattern` joined them."""
        stack = self.named.stacks.get(path)
        paths = [os.path.join(stack.folder, name) for name in stack.files] if stack else [path]
        return list(map(self.locate, paths))
