"""Standard error: problems as they arise, and a progress bar on a terminal."""

import sys
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from ..batch.naming import Task
from ..batch.runner import Runner
from ..errors import Notice

T = TypeVar("T")
# A run shorter than this shows no bar, and never pays for importing one.
BAR_AFTER_SECONDS = 0.4


class Status:
    """A `Runner` that shows another's progress, and prints lines above the bar."""

    def __init__(self, runner: Runner, show_bar: bool) -> None:
        self.runner = runner
        self.show_bar = show_bar and sys.stderr.isatty()
        self.label = ""
        self._bar: Any = None
        self._timer: threading.Timer | None = None
        self._lock = threading.Lock()

    def say(self, kind: str, text: str) -> None:
        with self._lock:
            if self._bar:
                self._bar.console.out(f"{kind}: {text}", highlight=False)
            else:
                print(f"{kind}: {text}", file=sys.stderr)

    def map(
        self, work: Callable[[Task], T], tasks: Sequence[Task], lost: Callable[[Task, Notice], T]
    ) -> Generator[T, None, None]:
        self._done = 0
        if self.show_bar:
            self._timer = threading.Timer(BAR_AFTER_SECONDS, self._start, [len(tasks)])
            self._timer.daemon = True
            self._timer.start()
        try:
            for result in self.runner.map(work, tasks, lost):
                self._done += 1
                if bar := self._bar:
                    bar.update(bar.task_ids[0], completed=self._done)
                yield result
        finally:
            self.stop()

    def _start(self, total: int) -> None:
        from rich import progress
        from rich.console import Console

        with self._lock:
            if self._timer is not threading.current_thread():
                return
            bar = progress.Progress(
                "{task.description}",
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn(),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            bar.add_task(self.label, total=total, completed=self._done)
            bar.start()
            self._bar = bar

    def stop(self) -> None:
        with self._lock:
            if self._timer:
                self._timer.cancel()
            if self._bar:
                self._bar.stop()
            self._timer = self._bar = None
