"""Standard error: problems as they arise, and a progress bar on a terminal."""

import sys
import time
from collections.abc import Callable
from typing import Any

# A run shorter than this shows no bar, and never pays for importing one.
BAR_AFTER_SECONDS = 0.4
REDRAW_SECONDS = 0.1


class Status:
    """Watches a run. It starts no thread, since a fork must not inherit one's locks."""

    def __init__(self, show_bar: bool, on_wait: Callable[[], None] | None = None) -> None:
        self.show_bar = show_bar and sys.stderr.isatty()
        self.on_wait = on_wait
        self._bar: Any = None
        self._failure: OSError | None = None
        self.start("")

    def start(self, label: str) -> None:
        self.stop()
        self.label, self._due = label, time.monotonic() + BAR_AFTER_SECONDS

    def say(self, kind: str, text: str) -> None:
        try:
            if self._bar:
                self._bar.console.out(f"{kind}: {text}", highlight=False)
            else:
                print(f"{kind}: {text}", file=sys.stderr)
        except OSError as error:
            # The run stops when it next waits, so that the masks written so far get their records.
            self._failure = error

    def progress(self, done: float, total: int) -> None:
        if self._failure:
            raise self._failure
        if self.on_wait:
            self.on_wait()
        if not self.show_bar or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + REDRAW_SECONDS
        self._bar = self._bar or self._new_bar()
        count = f"{int(done)}/{total}" if total > 1 else f"{done:.0%}"
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, count=count)
        self._bar.refresh()

    def _new_bar(self) -> Any:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            "{task.description}",
            progress.BarColumn(),
            "{task.fields[count]}",
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.add_task(self.label, count="")
        bar.start()
        return bar

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None
