"""What `thresh compare` adds to a run: the ranking."""

from collections.abc import Callable
from typing import Any

from ..results.record import Record
from .tally import FIGURES, Tally


class Comparison:
    def __init__(self, names: list[str], command_for: Callable[[str], str]) -> None:
        self.tallies = {name: Tally() for name in names}
        self.command_for = command_for

    def add(self, record: Record) -> None:
        self.tallies[record.method].add(record)

    def summary(self) -> dict[str, Any]:
        """Best first. A method that failed on an image ranks below those that did not."""

        def standing(name: str) -> tuple[int, float]:
            tally = self.tallies[name]
            return tally.statuses["error"], -(tally.mean("f_measure") or 0)

        ranked = any(tally.mean("f_measure") is not None for tally in self.tallies.values())
        order = sorted(self.tallies, key=standing) if ranked else list(self.tallies)
        methods = [
            {
                "method": name,
                "rank": rank if ranked else None,
                **self.tallies[name].summary(),
                **{field: self.tallies[name].mean(field) for field in (*FIGURES, "method_ms")},
            }
            for rank, name in enumerate(order, 1)
        ]
        return {
            "scores": methods[0]["scores"],
            "methods": methods,
            "winner": order[0] if ranked else None,
            "command": self.command_for(order[0]) if ranked else None,
        }
