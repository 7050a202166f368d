"""`--mask DIR`, and the column `parent`."""

import numpy as np
import pytest

from ..helpers import codes, load, save
from .test_objects import balls, calibrated, rows
from .test_stacks import TABLE, errors

SPOTS = np.zeros((20, 60), np.uint8)
SPOTS[9:12, [5, 6, 15, 16, 45, 46]] = 200
# Two labels that touch, and one apart.
LABELS = np.zeros(SPOTS.shape, np.uint8)
LABELS[4:16, 2:10], LABELS[4:16, 10:20], LABELS[4:16, 40:50] = 9, 4, 6
COLOURS = np.zeros((10, 3), np.uint8)
COLOURS[[9, 4, 6]] = (200, 0, 0), (0, 102, 0), (0, 0, 1)


def parents():
    return [int(row["parent"]) for row in rows()]


@pytest.mark.parametrize(
    ("mask", "wanted"),
    [
        (LABELS, [9, 4, 6]),
        (LABELS * np.uint32(10_000), [90_000, 40_000, 60_000]),
        (LABELS.astype(np.float32), [9, 4, 6]),
        (LABELS * (LABELS == 4), [4]),
        (LABELS > 0, [1, 1, 2]),
        ((LABELS > 0) * np.uint8(200), [1, 1, 2]),
        (COLOURS[LABELS], [1, 2, 3]),
        (np.dstack([LABELS] * 3), [9, 4, 6]),
    ],
)
def test_parents_of_each_kind_of_mask(thresh, mask, wanted):
    save("a.png", SPOTS)
    path = save("m.png" if mask.itemsize == 1 else "m.tif", mask)
    thresh("otsu", "a.png", "--mask", path, *TABLE)
    assert parents() == wanted


def test_each_input_has_its_own_mask(thresh):
    for name in ("a", "sub/a", "empty", "none"):
        save(f"in/{name}.png", SPOTS)
    (
        save("in/m/a.tif", LABELS),
        save("in/m/sub/a.png", LABELS == 6),
        save("in/m/empty.png", LABELS > 9),
    )
    run = thresh("otsu", "in", "-r", "--mask", "in/m", "--where", "parent>4", *TABLE, "--json")
    assert errors(run) == [None, None, "no-mask", None] and parents() == [9, 6]
    assert (run.records[1]["objects"], codes(run.records[1])) == (0, ["empty-plane"])
    assert run.records[0]["mask"].endswith("a.tif")


def test_the_masks_of_another_channel_are_found_but_never_guessed(thresh):
    calibrated("s.tif", np.stack([LABELS > 0, SPOTS > 0]), "CYX")
    thresh("li", "s.tif", "--channel", 1)
    command = ("s.tif", "--channel", 2, "--mask", "masks", *TABLE, "--json")
    # The second time, the folder holds this command's own mask too.
    for _ in range(2):
        assert thresh("otsu", *command).record["mask"].endswith("s_p001_li.png")
        assert parents() == [1, 1, 2]
    assert errors(thresh("yen", *command)) == ["no-mask"]


def test_a_mask_is_not_overwritten(thresh):
    save("a.png", SPOTS), save("masks/a_otsu.png", LABELS)
    assert errors(thresh("otsu", "a.png", "--mask", "masks", "--json")) == ["overwrite"]
    assert np.array_equal(load("masks/a_otsu.png"), LABELS)


@pytest.mark.parametrize("times", [1, 2])
def test_parents_in_volumes(thresh, times):
    big, small = balls()
    cores = np.zeros_like(big)
    cores[6, 20, 15] = cores[4, 20, 42] = True
    frames = [np.stack([nuclei, cores], axis=1) for nuclei in (big | small, small)]
    calibrated("s.tif", np.stack(frames[:times]), "TZCYX")
    command = ("otsu", "s.tif", "--pooled", "--volume")
    thresh(*command, "--channel", 1, "--labels", "l", "--no-write")
    run = thresh(*command, "--channel", 2, "--mask", "l", *TABLE, "--overlay", "o", "--json")
    assert (run.code, run.report["summary"]["warnings"]) == (0, 0)
    assert parents() == [2, 1, 1][: times + 1]
