"""`--expect` and `--where` conditions. They are parsed, never run as code."""

import math
import operator
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from .errors import Notice, ThreshError, nearest

NUMBER = r"[-+]?(?:\d+(?:\.\d+|\.(?!\.))?|\.\d+)(?:[eE][-+]?\d+)?"
COMPARISON = rf"(<=|>=|==|!=|<|>)\s*({NUMBER}%?)"
INTERVAL = rf"=\s*({NUMBER}%?)\s*\.\.\s*({NUMBER}%?)"
FORM = rf"\s*([A-Za-z_][\w.-]*)\s*(?:{COMPARISON}|{INTERVAL})\s*"
# The fields that never exceed 1.
SHARES = """white_fraction separability uniformity f_measure precision recall iou accuracy mcc
eccentricity solidity circularity""".split()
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


def _limit(text: str) -> float:
    if not text.endswith("%"):
        return number(text)
    # The point is moved in the text, so that 7% is exactly 0.07.
    digits, _, exponent = text[:-1].lower().partition("e")
    return float(f"{digits}e{int(exponent or 0) - 2}")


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

    def doubts(self) -> list[Notice]:
        """Warn where a percentage and a plain number seem to have been mixed up."""
        highest, said = self.bounds[-1][1], f"{self.field} {self.expected}"
        if self.path[-1] in SHARES and highest > 1:
            problem = f"{self.field} is never above 1, so {said} tests less than it seems"
            return [Notice("odd-limit", f"{problem}; for a percentage, write {highest:g}%")]
        if self.path[-1] not in SHARES and "%" in self.expected:
            problem = f"{self.field} is not a share, and in {said} the limit is {highest:g}"
            return [Notice("odd-limit", problem)]
        return []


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
    bounds = ((op, _limit(value)),) if op else ((">=", _limit(low)), ("<=", _limit(high)))
    if not all(math.isfinite(at) for _, at in bounds) or bounds[0][1] > bounds[-1][1]:
        raise ThreshError("usage", f"{flag} {text!r} needs finite numbers, the lower first")
    path = next((f for f in fields if f == field or f.endswith(f".{field}")), None)
    if path is None:
        hint = nearest(field, dict.fromkeys(f.rpartition(".")[2] for f in fields))
        raise ThreshError("usage", f"{flag} names an unknown field {field!r}; {hint}")
    expected = f"{op} {value}" if op else f"{low}..{high}"
    return Expectation(field, tuple(path.split(".")), bounds, expected)
