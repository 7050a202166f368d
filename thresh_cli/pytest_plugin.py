"""The pytest fixture `image_check`. Every test run loads this, so it imports next to nothing."""

# Older releases of pytest lack the types that are named here.
from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("thresh").addoption(
        "--thresh-update",
        action="store_true",
        help="approve the images of image_check that changed or are new",
    )
    parser.getgroup("thresh").addoption(
        "--thresh-html", metavar="DIR", help="write a review page of the image checks that failed"
    )


def pytest_configure(config: pytest.Config) -> None:
    config.pluginmanager.register(CheckedImages(), "thresh-checks")


class CheckedImages:
    """Gathers what each test checked from its report, which xdist's workers send home too."""

    def __init__(self) -> None:
        self.checked: list[dict[str, Any]] = []
        # The files with a test that failed or was skipped, and so may not have reached its checks.
        self.unfinished: set[str] = set()
        self.pending: dict[str, list[dict[str, Any]]] = {}

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Iterator[None]:
        outcome: Any = yield  # type: ignore[func-returns-value]
        report = outcome.get_result()
        if report.when == "teardown":
            report.thresh_checked = self.pending.pop(item.nodeid, [])

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.checked += getattr(report, "thresh_checked", [])
        if not report.passed:
            self.unfinished.add(Path(report.location[0]).stem)

    def pytest_terminal_summary(self, terminalreporter: Any, config: pytest.Config) -> None:
        failures = [each for each in self.checked if "new" in each]
        if failures and (given := config.getoption("--thresh-html")):
            from .cli.diff import write_review

            write_review(failures, str(folder := Path(config.invocation_params.dir, given)))
            terminalreporter.line(f"thresh: the failed image checks are in {folder / 'index.html'}")
        if self.checked and _is_whole_run(config):
            for path in self._unused():
                terminalreporter.line(f"thresh: no test used {path}")

    def _unused(self) -> Iterator[Path]:
        """Yield the approved images of the modules that ran, and of those that are gone."""
        used = {Path(each["approved"]) for each in self.checked}
        modules = {path.parent for path in used}
        for root in sorted({module.parent for module in modules}):
            for path in sorted(set(root.glob("*/[!.]*")) - used):
                is_gone = not (root.parent / f"{path.parent.name}.py").exists()
                if (is_gone or path.parent in modules) and path.parent.name not in self.unfinished:
                    yield path


def _is_whole_run(config: pytest.Config) -> bool:
    choosing = "keyword markexpr deselect lf stepwise maxfail".split()
    chosen = any(config.getoption(name, None) for name in choosing)
    return not (chosen or any("::" in argument for argument in config.args))


@pytest.fixture
def image_check(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Callable[..., None]:
    """`image_check(image, name=None, **options)` fails if the image is new or has changed.

    The image is a matplotlib figure, a screenshot's bytes, a path, a Pillow image or an array, and
    the options are those of `thresh_cli.diff`. Approved images lie in `approved/` beside the test.
    """
    from .library.diff import Snapshots

    classes = [node.name for node in request.node.listchain() if isinstance(node, pytest.Class)]
    snapshots = Snapshots(
        folder=request.path.parent / "approved" / request.path.stem,
        test=".".join([*classes, request.node.name]),
        update=request.config.getoption("--thresh-update"),
        scratch=lambda: tmp_path_factory.mktemp("thresh"),
    )

    checks: Any = request.config.pluginmanager.get_plugin("thresh-checks")
    checks.pending[request.node.nodeid] = snapshots.checked

    def check(image: Any, name: str | None = None, **options: Any) -> None:
        __tracebackhide__ = True
        if problem := snapshots.problem(image, name, options):
            raise AssertionError(problem)

    return check
