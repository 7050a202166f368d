"""Advice for the habits that people bring from other tools."""

import os
import shlex

from ..errors import Notice
from ..images.sniff import EXTENSIONS
from ..plan.inputs import MAGIC, suffix_of
from ..plan.naming import KINDS, Task
from ..text import visible


def missing_method(words: list[str]) -> str | None:
    """For `thresh in.png`."""
    first = words[0]
    if not (os.path.exists(first) or suffix_of(first) in EXTENSIONS or MAGIC.search(first)):
        return None
    rest = visible(shlex.quote(first))
    return (
        "name a method before the images:\n"
        f"  thresh document {rest}   for scans\n"
        f"  thresh cells {rest}      for nuclei\n"
        f"  thresh otsu {rest}       for clean objects on an even ground"
    )


def with_output_hint(tasks: list[Task], arguments: tuple[str, ...]) -> list[Task]:
    """For `thresh otsu in.png out.png`, where the last name was meant for the mask."""
    last = tasks[-1]
    absent = last.error and last.error.code == "not-found" and last.path == arguments[-1]
    if not absent or (suffix_of(last.path) not in KINDS and suffix_of(last.path)):
        return tasks
    advice = f"no such file; to write the mask there, say -o {shlex.quote(last.path)}"
    return [*tasks[:-1], last._replace(error=Notice("not-found", advice))]
