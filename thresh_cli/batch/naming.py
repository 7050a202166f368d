"""The name of each mask, below the output folder."""

import os
import re
from typing import NamedTuple

from ..errors import Notice, require
from ..images.sniff import EXTENSIONS

DEFAULT_TEMPLATE = "{stem}_{method}.png"
FIELDS = ("stem", "method", "ext")


class Task(NamedTuple):
    """One input. `folder` is its place below the common folder, and `stem` is unique there."""

    path: str
    folder: str
    stem: str
    error: Notice | None = None

    @property
    def extension(self) -> str:
        return os.path.splitext(self.path)[1][1:]


def checked_template(template: str) -> str:
    """The template, ending in .png."""
    rest = re.sub(r"\{\{|\}\}|\{(?:" + "|".join(FIELDS) + r")\}", "", template)
    require(
        template and "{" not in rest and "}" not in rest,
        "--name knows the fields {stem}, {method} and {ext}; write a plain brace twice",
    )
    require(
        not os.path.isabs(template) and ".." not in re.split(r"[/\\]", template),
        "--name must stay inside the output folder; choose the folder with -o",
    )
    suffix = os.path.splitext(template)[1].lower()
    require(suffix == ".png" or suffix not in EXTENSIONS, "masks are PNG; end --name in .png")
    return template if suffix == ".png" else f"{template}.png"


def page_suffix(page: int | None) -> str:
    return "" if page is None else f"_p{page:03d}"


def mask_name(template: str, task: Task, method: str, page: int | None) -> str:
    suffix = page_suffix(page)
    name = template.format(stem=task.stem + suffix, method=method, ext=task.extension)
    if "{stem}" not in template:
        name = name[:-4] + suffix + name[-4:]
    return os.path.join(task.folder, name)
