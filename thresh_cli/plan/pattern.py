"""`--pattern`: read fields from the names of files, and join the files of one stack."""

import os
import re
from collections.abc import Collection, Iterable
from itertools import product
from typing import NamedTuple

from ..errors import Notice, require
from ..reading.formats import EXTENSIONS
from ..reading.raster import FileStack, Place
from .inputs import STDIN, Found, natural_key, suffix_of
from .job import NameFields

# In the order of a place's fields. A channel may be a word, such as DAPI.
AXES = {"c": "[^_]+?", "z": "[0-9]+", "t": "[0-9]+"}
PARTS = re.compile(r"(\{[A-Za-z][A-Za-z0-9_]*\}|\*)")
# What varies within a stack, with the label before it, as in "_ch{c}".
VARYING = re.compile(r"(?:[-_. ][A-Za-z]*)?(?:\{[czt]\}|\*)")
# A channel's number from this one on is a wavelength.
WAVELENGTH = 100

Fields = dict[str, str]


class Pattern(NamedTuple):
    text: str
    expression: re.Pattern[str]
    axes: list[str]
    columns: list[str]


def parse_pattern(text: str) -> Pattern:
    text = os.path.splitext(text)[0] if suffix_of(text) in EXTENSIONS else text
    parts = PARTS.split(text)
    names = [part[1:-1] for part in parts[1::2] if part != "*"]
    require(
        names and not re.search(r"[{}/]", "".join(parts[::2])),
        "--pattern is a file's name with fields in it, such as 'P1_{well}_w{c}', and no folder",
    )
    require(len(set(names)) == len(names), "--pattern names a field twice")
    expression = re.escape(parts[0])
    for part, after in zip(parts[1::2], parts[2::2], strict=True):
        name = part[1:-1]
        expression += f"(?P<{name}>{AXES.get(name, '.+?')})" if name else ".*"
        expression += re.escape(after)
    compiled = re.compile(expression + r"(?:\.ome)?", re.DOTALL)
    axes = [axis for axis in AXES if axis in names]
    return Pattern(text, compiled, axes, [name for name in names if name not in AXES])


def apply_pattern(pattern: Pattern, found: list[Found]) -> tuple[list[Found], NameFields]:
    """Read the fields of each input's name, and put each stack in the place of its first file."""
    matched = _matched(pattern, found)
    numbering = _Numbering(pattern, matched.values())
    named = NameFields(tuple(pattern.columns), {}, {})
    members: dict[str, dict[str, Fields]] = {}
    inputs = []
    for item in found:
        fields = matched.get(item.path)
        if fields is None:
            problem = f"its name does not fit --pattern {pattern.text}; --exclude leaves it out"
            inputs.append(item._replace(error=item.error or Notice("pattern-mismatch", problem)))
            continue
        columns = {name: fields[name] for name in pattern.columns}
        if pattern.axes:
            folder, name = os.path.split(item.path)
            path = os.path.join(folder, _filled(pattern.text, columns) + os.path.splitext(name)[1])
            stem = _filled(VARYING.sub("", pattern.text), columns).strip("-_. ")
            item = Found(path, item.named, stem=stem or "stack")
            members.setdefault(path, {})[name] = fields
        if item.path not in named.values:
            named.values[item.path] = columns
            inputs.append(item)
    problems = {}
    for path, files in members.items():
        places = numbering.places(files)
        if isinstance(places, Notice):
            problems[path] = places
        else:
            named.stacks[path] = FileStack(os.path.dirname(path), places, numbering.channel_names())
    return [item._replace(error=problems.get(item.path, item.error)) for item in inputs], named


def _matched(pattern: Pattern, found: list[Found]) -> dict[str, Fields]:
    """Give the fields of each file whose name fits the pattern."""
    matched = {}
    for item in found:
        stem = os.path.splitext(os.path.basename(item.path))[0]
        if not item.error and item.path != STDIN and (match := pattern.expression.fullmatch(stem)):
            matched[item.path] = match.groupdict()
    # Among numbered channels, "1-thumb" is a stray file, and would shift the others' numbers.
    numbered = {path: each for path, each in matched.items() if each.get("c", "").isdecimal()}
    return numbered or matched


def _filled(text: str, fields: Fields) -> str:
    """Put these fields into a pattern, and leave the others as they are."""
    return PARTS.sub(lambda part: fields.get(part[0][1:-1], part[0]), text)


class _Numbering:
    """The places in a stack, as the whole run counts them, so that a missing file shows."""

    def __init__(self, pattern: Pattern, files: Collection[Fields]) -> None:
        self.axes = pattern.axes
        self.seen = {axis: {_value(fields[axis]) for fields in files} for axis in self.axes}

    def places(self, files: dict[str, Fields]) -> dict[str, Place] | Notice:
        """Give each file's place in its stack, or the error if two overlap or one is missing."""
        names: dict[tuple[int | str, ...], str] = {}
        for name, fields in files.items():
            key = tuple(_value(fields[axis]) for axis in self.axes)
            if names.setdefault(key, name) != name:
                problem = f"{names[key]} and {name} are both {self._spelled(key)}"
                return Notice("stack-overlap", f"{problem}; add a field that tells them apart")
        columns = zip(self.axes, zip(*names, strict=True), strict=True)
        steps = [self._steps(axis, own) for axis, own in columns]
        if gap := next((key for key in product(*steps) if key not in names), None):
            problem = f"the stack has no file for {self._spelled(gap)}"
            return Notice("stack-gap", f"{problem}; add it, or rename the field to join nothing")
        places = {}
        for key, name in names.items():
            at = {axis: along[v] for axis, along, v in zip(self.axes, steps, key, strict=True)}
            places[name] = Place(0, *map(at.get, AXES))
        return places

    def channel_names(self) -> list[str]:
        """The words or wavelengths that `{c}` stands for, in order. Plain numbers are no names."""
        seen = self.seen.get("c", set())
        if any(isinstance(value, str) or value >= WAVELENGTH for value in seen):
            return list(map(str, self._steps("c", ())))
        return []

    def _steps(self, axis: str, own: Iterable[int | str]) -> dict[int | str, int]:
        """The values that a stack must have along an axis, each with its place from 1."""
        seen = self.seen[axis]
        numbers = sorted(v for v in (seen if axis == "c" else set(own)) if isinstance(v, int))
        if axis == "c" and (not numbers or numbers[-1] >= WAVELENGTH):
            ordered = sorted(seen, key=lambda value: natural_key(str(value)))
            return {value: at for at, value in enumerate(ordered, 1)}
        # Stacks may differ in depth, but where any counts from 0 or 1, they all do.
        first = next((start for start in (0, 1) if start in seen), numbers[0])
        # No further than the first gap, since a time stamp may be huge.
        values = range(first, min(numbers[-1], first + len(numbers)) + 1)
        # Channel 2 is still channel 2 in a run without the first.
        before = min(first, 1) - 1 if axis == "c" else first - 1
        return {value: value - before for value in values}

    def _spelled(self, key: tuple[int | str, ...]) -> str:
        return ", ".join(f"{axis} = {value}" for axis, value in zip(self.axes, key, strict=True))


def _value(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
