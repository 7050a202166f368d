"""`--objects`: one table from every page's rows."""

from typing import Any

from ..objects.table import header
from ..work.entry import Done
from ..writing.atomic import Staged
from .base import Collector


class ObjectTable(Collector):
    def __init__(self, path: str, volume: bool) -> None:
        self.staged = Staged(path)
        self.staged.file.write(header(volume))

    def take(self, done: Done) -> None:
        with self.staged.guarded():
            self.staged.file.writelines(entry.cargo.get("objects", b"") for entry in done.entries)

    def close(self, summary: dict[str, Any]) -> list[str]:
        if summary["complete"] and summary["error"] < summary["total"]:
            self.staged.commit()
            return []
        self.staged.discard()
        why = "no image was measured" if summary["complete"] else "the run stopped"
        return [f"{self.staged.path} was not written, since {why}"]
