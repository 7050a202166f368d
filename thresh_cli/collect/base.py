"""What the outputs of the main process have in common."""

from typing import Any

from ..record import Record
from ..work.entry import Done


class Collector:
    """Is shown every result in order. This one keeps nothing."""

    def take(self, done: Done) -> None:
        """A part's cargo, as soon as it comes."""

    def add(self, record: Record) -> None:
        """A record, once it is final."""

    def close(self, summary: dict[str, Any]) -> list[str]:
        """Write what was gathered, and give any warnings.

        `summary["stopped"]` says why the run ended early, or is empty.
        """
        return []
