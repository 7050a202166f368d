"""`--html`: gather the records, and write a web page to review the batch."""

import json
import os
import time
from base64 import b64encode
from contextlib import suppress
from hashlib import sha256
from importlib.resources import files
from string import Template
from typing import Any

from ...errors import ThreshError
from ...plan.job import Job
from ...results import GroupResult, MaskedPage, Output, Record
from ...text import visible
from ...writing.atomic import write_atomically
from . import layers
from .layers import ReviewEntry, entry_of, entry_of_orphan
from .rows import KINDS, Row, Rows

# In this order, as one script: browsers load no modules from a disk.
SCRIPTS = ("data.js", "paint.js", "grid.js", "viewer.js", "controls.js")
UNFINISHED = "it is still running, or it was killed"


class Review(Output[ReviewEntry]):
    option = "html"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> ReviewEntry:
        return entry_of(job, masked)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.folder, self.command = job.outputs[self.option].path, f"thresh {job.command}"
        self.path = os.path.join(self.folder, "index.html")
        self.started = time.strftime("%Y-%m-%d %H:%M")
        self.rows = Rows()
        self.entries: dict[Record, ReviewEntry | None] = {}
        # If this run is killed, the last one's page must not pass for its own.
        self._write([], {"stopped": UNFINISHED})

    def gather(self, group: GroupResult) -> None:
        self.entries |= {result.record: self.sent(result) for result in group.results}

    def add(self, record: Record) -> None:
        self.rows.add(record, self.entries.pop(record, None) or self._orphan(record))

    def _orphan(self, record: Record) -> ReviewEntry | None:
        """Draw a truth or reference that has no image. Its record has that file as its input."""
        kind = "truth" if record.truth else "reference"
        if getattr(record, kind) == record.input and not record.error:
            # The record has failed already, and says why.
            with suppress(ThreshError, MemoryError):
                entry, files = entry_of_orphan(self.job, kind, record.input)
                for file in files:
                    assert isinstance(file.data, bytes)
                    write_atomically(file.path, file.data)
                return entry
        return None

    def close(self, summary: dict[str, Any]) -> list[str]:
        rows, stored = self.rows.ranked(), layers.stored(self.folder)
        used: set[str] = set()
        unseen = 0
        for row in rows:
            names = {name for layer in row["layers"].values() for name, _ in layer["files"]}
            if names <= stored:
                used |= names
            else:
                # After an error, the record's remaining files are not written.
                unseen += row["kind"] != "error"
                row["layers"] = {}
        self._write(rows, summary)
        layers.remove(self.folder, stored - used)
        lack = f"{self.path} lacks the pictures of {unseen:,} of the records"
        return [f"{lack}; every worker must be able to write to its folder"] if unseen else []

    def _write(self, rows: list[Row], summary: dict[str, Any]) -> None:
        methods = [
            {"name": method["method"], "score": (method["scores"] or {}).get("f_measure")}
            for method in summary.get("methods", ())
        ]
        run = {
            "title": self.command,
            "started": self.started,
            "stopped": visible(summary["stopped"]),
            "leftOut": [visible(path) for path in summary.get("left_out", ())],
            "methods": methods,
            "winner": visible(summary.get("command") or ""),
            "kinds": KINDS,
            "address": f"{layers.PICTURES}/*{layers.SUFFIX}",
            "records": rows,
        }
        write_atomically(self.path, index_html(run))


def index_html(data: dict[str, Any]) -> bytes:
    """Join the page's files and a run's data into one `index.html`."""
    style = _read("style.css")
    script = "\n".join(['"use strict";', *map(_read, SCRIPTS)])
    policy = (
        f"default-src 'none'; img-src 'self' file: data:; style-src {_policy_hash(style)};"
        f" script-src {_policy_hash(script)}; base-uri 'none'; form-action 'none'"
    )
    # With no "<" in it, no text can end the element that holds it.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    page = Template(_read("index.html"))
    return page.substitute(policy=policy, style=style, script=script, data=text).encode()


def _read(name: str) -> str:
    return (files("thresh_cli.outputs.review") / "page" / name).read_text("utf-8")


def _policy_hash(source: str) -> str:
    """Name a script or style by its hash, so that the browser runs no other."""
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"
