"""Warnings and errors that carry a stable code and a message with the cause and the remedy."""

from typing import NamedTuple


class Notice(NamedTuple):
    """A warning or an error, as it stands in a result or a report."""

    code: str
    message: str


class ThreshError(ValueError):
    """Something wrong with one image, file or setting. `code` names the kind."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message

    @property
    def notice(self) -> Notice:
        return Notice(self.code, self.message)


def require(condition: object, message: str) -> None:
    """Refuse a setting. The command line reports this code as wrong usage."""
    if not condition:
        raise ThreshError("usage", message)
