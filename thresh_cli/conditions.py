"""`--expect` and `--where` conditions. They are parsed, never run as code."""

import math
import operator
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from .errors import ThreshError, nearest

NUMBER = r"[-+]?(?:\d+(?:\.\d+|\.(?!\.))?|\.\d+)(?:[eE][-+]?\d+)?"
COMPARISON = rf"(<=|>=|==|!=|<|>)\s*({NUMBER})"
INTERVAL = rf"=\s*({NUMBER})\s*\.\.\s*({NUMBER})"
FORM = rf"\s*([A-Za-z_][\w.-]*)\s*(?:{COMPARISON}|{INTERVAL})\s*"
OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


def number(text: str) -> float:
    """An int where the text is one, so that no digit of a 64-bit value is lost."""
    return int(text) if re.fullmatch(r"[-+]?\d{1,30}", text.strip(), re.ASCII) else float(text)


class Check(NamedTuple):
    """One verdict. `why` stands for the figures where the check is not on a number."""

    field: str
    expected: str
    found: float | None
    passed: bool
    why: str | None = None

    def as_json(self) -> dict[str, Any]:
        # JSON has no infinity, which is the PSNR of identical masks.
        found = None if self.found == math.inf else self.found
        verdict = {"field": self.field, "expected": self.expected, "found": found}
        return verdict | {"passed": self.passed} | ({"message": self.why} if self.why else {})

    def __str__(self) -> str:
        # In full, or a near miss would read as a value that meets the limit.
        found = "null" if self.found is None else repr(self.found)
        return self.why or f"{self.field}: expected {self.expected}, found {found}"


class Expectation(NamedTuple):
    """`path` leads to the field in a record, and every one of `bounds` must hold."""

    field: str
    path: tuple[str, ...]
    bounds: tuple[tuple[str, float], ...]
    expected: str

    def check(self, found: float | None) -> Check:
        passed = found is not None and all(OPERATORS[op](found, at) for op, at in self.bounds)
        return Check(self.field, self.expected, found, passed)


def parse(text: str, fields: Collection[str], flag: str = "--expect") -> Expectation:
    """Read a condition. `fields` are dotted paths, and a bare name takes the first to end in it."""
    match = re.fullmatch(FORM, text, re.ASCII)
    if not match:
        raise ThreshError(
            "usage",
            f"cannot read {flag} {text!r}; write FIELD OP NUMBER with one of < <= == != >= >,"
            " or FIELD=LO..HI, in double quotes",
        )
    field, op, value, low, high = match.groups()
    bounds = ((op, number(value)),) if op else ((">=", number(low)), ("<=", number(high)))
    if not all(math.isfinite(at) for _, at in bounds) or bounds[0][1] > bounds[-1][1]:
        raise ThreshError("usage", f"{flag} {text!r} needs finite numbers, the lower first")
    path = next((f for f in fields if f == field or f.endswith(f".{field}")), None)
    if path is None:
        hint = nearest(field, dict.fromkeys(f.rpartition(".")[2] for f in fields))
        raise ThreshError("usage", f"{flag} names an unknown field {field!r}; {hint}")
    expected = f"{op} {value}" if op else f"{low}..{high}"
    return Expectation(field, tuple(path.split(".")), bounds, expected)
