import numpy as np
import pytest

from thresh_cli.engine import plane


@pytest.mark.parametrize("library", [True, False], ids=["ihist", "numpy"])
@pytest.mark.parametrize(
    ("dtype", "size"), [("u1", 256), ("u2", 65536), ("u2", 511), ("u4", 70000)]
)
def test_every_way_of_counting_equals_bincount(monkeypatch, library, dtype, size):
    if not library:
        monkeypatch.setattr(plane, "_ihist", lambda: None)
    rng = np.random.default_rng(size)
    for shape in ((3, 5), (301, 457), (1025, 1025)):
        levels, valid = rng.integers(0, size, shape).astype(dtype), rng.random(shape) > 0.3
        for view, kept in ((levels, None), (levels.T, valid.T), (levels[::-1], None)):
            wanted = np.bincount(view.ravel() if kept is None else view[kept], minlength=size)
            assert np.array_equal(plane.histogram(view, size, kept), wanted)
