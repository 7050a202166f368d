"""Everything that a run does to each page, validated once and safe to send to a worker."""

import os
from typing import Literal, NamedTuple

from ..conditions import Expectation
from ..engine.base import Method
from ..engine.segment import Decision
from ..engine.steps import Steps
from ..reading.formats import can_reopen
from ..reading.image_file import Pages, Reading
from ..reading.raster import FileStack, Source
from .naming import MANY_PAGED, InputFile, Protected, Template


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
    kind: str = "png"
    bit_depth: int = 1
    skip_existing: bool = False
    drop_blank: bool = False
    # These are for PDFs. The paper is a width and a height in points.
    keep_pdf: bool = False
    keep_pictures: bool = False
    paper: tuple[float, float] | None = None

    @property
    def gathers(self) -> bool:
        """Whether a file holds many masks."""
        return self.kind in MANY_PAGED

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
    # Whether a reference file that does not exist makes a new image, and not an error.
    may_be_absent: bool = False


class Objects(NamedTuple):
    counted: bool = False
    volume: bool = False
    # `--measure`: numbers, names or "all".
    channels: tuple[int | str, ...] = ()
    where: tuple[Expectation, ...] = ()


# What an output is made from. One that needs the colours or the objects needs the mask too.
Needs = Literal["records", "mask", "colours", "objects"]


class WantedOutput(NamedTuple):
    """An output that was asked for, besides the masks. Its option declares all but the path."""

    path: str
    is_folder: bool
    needs: Needs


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
    # By the name of each one's option, such as "overlay".
    outputs: dict[str, WantedOutput] = {}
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

    def path_of(self, option: str) -> str | None:
        """Where an output is to go, or None if it was not asked for."""
        return self.outputs[option].path if option in self.outputs else None

    @property
    def written_folders(self) -> list[str]:
        folders = [output.path for output in self.outputs.values() if output.is_folder]
        return [self.destination.folder, *folders] if self.destination.folder else folders

    @property
    def written_files(self) -> list[str]:
        """The single files that the run writes, such as a table, or one PDF of all the masks."""
        files = [output.path for output in self.outputs.values() if not output.is_folder]
        return [self.destination.file, *files] if self.destination.file else files

    @property
    def draws_masks(self) -> bool:
        """Whether any picture of a mask is to be drawn."""
        return any(output.needs in ("mask", "colours") for output in self.outputs.values())

    @property
    def looks_at_masks(self) -> bool:
        """Whether anything but the mask's own file needs the mask."""
        checks = self.checks.truth or self.checks.reference or self.checks.expectations
        return bool(checks or self.draws_masks or self.objects.counted)

    @property
    def needs_colour(self) -> bool:
        return (
            self.destination.drop_blank
            or self.destination.keep_pictures
            or any(output.needs == "colours" for output in self.outputs.values())
            or any(method.wants_colour for method in self.methods)
        )

    @property
    def upscale(self) -> int:
        return max((method.upscale for method in self.methods), default=1)

    def locate(self, path: str) -> str:
        """Spell a path so that it holds in this process's working folder."""
        return os.path.join(self.cwd, path) if self.cwd else path

    def source(self, path: str) -> Source:
        """What to open for an input: a path, the bytes of standard input, or a stack of files."""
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
