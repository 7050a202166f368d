"""Advice: for habits from other tools, and for an optional package that is missing."""

import os
from importlib.util import find_spec

from ..errors import Notice, ThreshError
from ..extras import install_command
from ..plan.inputs import MAGIC, suffix_of
from ..plan.naming import KINDS, InputFile
from ..reading.sniff import EXTENSIONS
from ..text import command_text, visible


def missing_method(words: list[str]) -> str | None:
    """For `thresh in.png`."""
    first = words[0]
    if not (os.path.exists(first) or suffix_of(first) in EXTENSIONS or MAGIC.search(first)):
        return None
    rest = visible(command_text([first]))
    return (
        "name a method before the images:\n"
        f"  thresh document {rest}   for scans\n"
        f"  thresh cells {rest}      for nuclei\n"
        f"  thresh otsu {rest}       for clean objects on an even ground\n"
        f"  thresh suggest {rest}    to choose among masks of anything else"
    )


def with_output_hint(input_files: list[InputFile], arguments: tuple[str, ...]) -> list[InputFile]:
    """For `thresh otsu in.png out.png`, where the last name was meant for the mask."""
    last = input_files[-1]
    absent = last.error and last.error.code == "not-found" and last.path == arguments[-1]
    if not absent or (suffix_of(last.path) not in KINDS and suffix_of(last.path)):
        return input_files
    advice = f"no such file; to write the mask there, say -o {command_text([last.path])}"
    return [*input_files[:-1], last._replace(error=Notice("not-found", advice))]


def require_extra(wanted: object, option: str, module: str, package: str) -> None:
    if wanted and not find_spec(module):
        raise ThreshError("usage", f"{option} needs {package}; run `{install_command(package)}`")
