"""Standard error: problems as they arise, and a progress bar on a terminal."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..errors import Notice
from ..results import Record
from ..text import screen_width, visible

# A stack, or a comparison, can repeat one problem hundreds of times.
MAX_REPEATS = 3
# A run shorter than this shows no bar, and never pays for importing one.
BAR_AFTER_SECONDS = 0.4
REDRAW_SECONDS = 0.1


def subject(record: Record) -> str:
    return visible(record.input) + (f" (page {record.page})" if record.page else "")


def failures(record: Record) -> list[str]:
    """Describe each check that the record failed."""
    against = f" (changed from {record.reference})" if record.reference else ""
    failed = (check for check in record.checks if not check.passed)
    return [visible(str(check) if check.why else f"{check}{against}") for check in failed]


def described(notice: Notice) -> str:
    return f"{visible(notice.message)} [{notice.code}]"


class Problems:
    """The kind and the text of each line that the records put on standard error."""

    def __init__(self, comparing: bool) -> None:
        self.comparing = comparing
        self.input = ""
        self.repeats: Counter[tuple[str, str]] = Counter()
        self.last: tuple[str, object] | None = None

    def lines(self, record: Record) -> Iterator[tuple[str, str]]:
        if self.repeats and record.input != self.input:
            yield from self.rest()
        if not (record.warnings or record.error or record.checks or record.updated):
            return
        self.input = record.input
        who = f"{subject(record)} ({record.method})" if self.comparing else subject(record)
        notices = [("warning", notice) for notice in record.warnings]
        if record.error and record.error.code != "incomplete":
            notices.append(("error", record.error))
        for kind, notice in notices:
            self.repeats[kind, notice.code] += 1
            if self.repeats[kind, notice.code] <= MAX_REPEATS:
                yield kind, f"{who}: {described(notice)}"
        yield from (("failed", f"{who}: {text}") for text in failures(record))
        # These are about a whole file, and so are said once and not for each of its pages.
        if record.error and record.error.code == "incomplete":
            yield from self._once("error", described(record.error))
        if record.updated:
            yield from self._once("updated", visible(record.updated))

    def _once(self, kind: str, text: str) -> Iterator[tuple[str, str]]:
        if self.last != (kind, text):
            self.last = kind, text
            yield kind, text

    def rest(self) -> Iterator[tuple[str, str]]:
        """Say how many repeats of each problem were held back for the last input."""
        for (kind, code), count in self.repeats.items():
            if count > MAX_REPEATS:
                more = f"{count - MAX_REPEATS} more of this kind, which --json lists"
                yield kind, f"{visible(self.input)}: {more} [{code}]"
        self.repeats.clear()


def _wrapped(line: str) -> str:
    """Break a line between words, on a terminal. In a log, a problem stays on one line."""
    if not sys.stderr.isatty():
        return line
    from textwrap import fill

    width = screen_width(sys.stderr)
    return fill(line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


class Status:
    """Prints problems and the progress bar.

    It starts no thread, since a fork must not inherit a thread's locks.
    """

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
        line = _wrapped(f"{kind}: {text}")
        try:
            if self._bar:
                self._bar.console.out(line, highlight=False)
            else:
                print(line, file=sys.stderr)
        except OSError as error:
            # The run stops when it next waits, so that the masks written so far get their records.
            self._failure = error

    def say_all(self, lines: Iterable[tuple[str, str]]) -> None:
        for kind, text in lines:
            self.say(kind, text)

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
