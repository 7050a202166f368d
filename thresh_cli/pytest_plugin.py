"""The pytest fixture `image_check`. Every test run loads this, so it imports next to nothing."""

from collections.abc import Callable
from typing import Any

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("thresh").addoption(
        "--thresh-update",
        action="store_true",
        help="approve the images of image_check that changed or are new",
    )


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

    def check(image: Any, name: str | None = None, **options: Any) -> None:
        __tracebackhide__ = True
        if problem := snapshots.problem(image, name, options):
            raise AssertionError(problem)

    return check
