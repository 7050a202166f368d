"""What keeps `cells` from a confident wrong count: noise, polarity, dishes, seams and haze."""

import csv
import io

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from thresh_cli import cells, label_objects, read_pages
from thresh_cli.methods.presets.cells.find import find_dish
from thresh_cli.methods.presets.cells.outline import within_noise

from .test_cells import X, Y, count, f_measure, field


def codes(result):
    return [warning.code for warning in result.warnings]


def compressed(image):
    file = io.BytesIO()
    Image.fromarray(np.rint(image).astype(np.uint8)).save(file, "JPEG", quality=60)
    return np.array(Image.open(file))


SPOILERS = {
    "plain": lambda image: image,
    "smoothed": lambda image: ndimage.gaussian_filter(image, 2),
    "compressed": compressed,
    "striped": lambda image: image + np.random.default_rng(1).normal(0, 2, image.shape[1]),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
@pytest.mark.parametrize("nuclei", [0, 3])
def test_noise_counts_nothing_and_dim_nuclei_in_it_count(spoiler, nuclei):
    image = np.random.default_rng(0).normal(50, 4, X.shape)
    for y, x in [(50, 60), (140, 100), (90, 190)][:nuclei]:
        image += 8 * ndimage.gaussian_filter(1.0 * (np.hypot(Y - y, X - x) < 11), 1)
    assert count(cells(SPOILERS[spoiler](image)).mask) == nuclei


def test_the_peaks_of_noise_are_told_from_an_object_without_the_network():
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 4)
    image = image / image.std() + 10 * (np.hypot(Y - 100, X - 120) < 10)
    regions, found = ndimage.label(image > 2)
    kept = ~within_noise(image.astype(np.float32), regions, found, 20)
    assert found > 10 and list(np.flatnonzero(kept)) == [0, regions[100, 120]]


def test_brown_and_blue_nuclei_are_found_in_pink_tissue_with_pale_gaps():
    truth = field(18)[1]
    tissue = np.hypot(Y % 66 - 3, X % 60 - 3) > 16
    density = tissue[..., None] * np.array([0.1, 0.7, 0.2])
    density[truth] = np.where((X < 120)[truth, None], [0.9, 0.9, 0.4], [0.9, 1.3, 1.7])
    colour = 240 * np.exp(-ndimage.gaussian_filter(density, (1, 1, 0)))
    result = cells((colour + np.random.default_rng(0).normal(0, 2, colour.shape)).astype(np.uint8))
    assert f_measure(result.mask, truth) > 0.85
    assert count(result.mask) == 12


def test_a_few_faint_shadows_are_named_and_not_counted():
    shadows = ndimage.gaussian_filter(1.0 * (np.hypot(Y - 90, X % 120 - 60) < 12), 2)
    image = np.random.default_rng(0).normal(1000 - 60 * shadows, 8)
    assert (count((result := cells(image)).mask), codes(result)[0]) == (0, "dark-objects")
    assert count(cells(image, foreground="dark").mask) == 2


def test_a_change_of_polarity_in_a_batch_is_a_warning_and_changes_no_mask(thresh):
    image = field()[0][:66, :120].astype(np.uint8)
    batch = {"a": image, "b": image, "c": 255 - image, "d": image, "e": 255 - image[:, :60]}
    for name, pixels in batch.items():
        Image.fromarray(pixels).save(f"{name}.png")
    names = [f"{name}.png" for name in batch]
    run = thresh("cells", *names, "--no-write", "--json", "--expect", "warnings==0")
    said = [[warning["code"] for warning in record["warnings"]] for record in run.records]
    assert (said, run.code) == ([[], [], ["polarity-changed"], [], []], 1)
    alone = thresh("cells", "c.png", "--no-write", "--json").record
    assert (alone["white_pixels"], alone["warnings"]) == (run.records[2]["white_pixels"], [])


def test_fibres_get_a_warning():
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 8)
    fibres = 100 * np.exp(-((4 * smooth / smooth.std()) ** 2))
    result = cells(fibres + np.random.default_rng(1).normal(20, 3, X.shape))
    assert {"unexplained-structure", "unsure-objects", "blank-mask"} & set(codes(result))


def chains(rows, columns):
    """Rows of discs that touch their neighbours."""
    y, x = np.mgrid[: 30 * rows, : 17 * columns]
    light = ndimage.gaussian_filter(100.0 * (np.hypot(y % 30 - 15, x % 17 - 8) < 9.5), 1)
    return np.pad(light, 12) + np.random.default_rng(0).normal(20, 2, np.add(light.shape, 24))


def test_touching_objects_are_cut_apart_if_packed_and_else_named():
    assert (count((few := cells(chains(6, 10))).mask), codes(few)) == (6, ["touching-objects"])
    assert (count((many := cells(chains(8, 14))).mask), codes(many)) == (112, [])


def plate():
    radius = 150
    y, x = np.mgrid[:320, :360]
    away = np.hypot(y - 158, x - 190)
    colonies = (np.hypot(y % 50 - 8, x % 50 - 40) < 6) & (abs(y - 158) < 70) & (abs(x - 190) < 70)
    light = 60.0 * (away < radius) + 80 * (abs(away - radius) < 3) + 70 * colonies
    return ndimage.gaussian_filter(light, 1) + np.random.default_rng(0).normal(20, 2, y.shape)


def test_a_dish_is_found_and_a_square_is_none():
    y, x, radius = find_dish((plate() / 150).astype(np.float32))
    assert np.hypot(y - 158, x - 190) < 3 and 138 < radius < 147
    assert find_dish(np.pad(np.ones((260, 260), np.float32), 30)) is None


def test_colonies_are_counted_and_not_their_dish():
    image = plate()
    assert (count((result := cells(image)).mask), codes(result)) == (9, ["dish"])
    assert (count((result := cells(image, diameter=12)).mask), codes(result)) == (9, [])
    assert cells(image, diameter=300).mask.mean() > 0.5


def test_a_seam_cuts_no_object():
    image, truth = field()
    image[32:34], image[:, 90] = 0, 0
    assert f_measure(mask := cells(image).mask, truth) > 0.93 and count(mask) == 12


def objects_of(thresh, *words):
    assert thresh("cells", *words, "--volume", "--no-write", "--objects", "objects.csv").code == 0
    with open("objects.csv", encoding="utf-8") as file:
        return [float(row["volume"]) for row in csv.DictReader(file)]


def test_haze_above_and_below_a_sphere_is_no_part_of_it(thresh):
    z, y, x = np.mgrid[:17, :64, :64]
    ball = np.sqrt((3 * z - 24) ** 2 + (y - 32) ** 2 + (x - 32) ** 2) < 11
    light = sum(ndimage.gaussian_filter(300.0 * ball, s) for s in [(0.4, 1, 1), (3, 3, 3)])
    stack = np.random.default_rng(0).normal(100 + light, 4).astype(np.uint16)
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    assert objects_of(thresh, "stack.tif") == [pytest.approx(ball.sum(), rel=0.3)]


def test_the_known_empty_fields_count_nothing(data):
    paths = [*(data / "faults/cells/empty").iterdir(), *(data / "real/fields").glob("*.tif")]
    counts = {path.name: count(cells(*read_pages(path)).mask) for path in paths}
    assert len(counts) > 10 and {name: n for name, n in counts.items() if n} == {}
    assert not cells(*read_pages(data / "real/fields/empty_hoechst.tif"), smooth=1).mask.any()


def test_the_known_wrong_counts_are_mended(thresh, data):
    folder = data / "faults/cells"
    assert count(cells(*read_pages(folder / "plate_40_colonies.jpg")).mask) == 40
    assert count(cells(*read_pages(folder / "mosaic_seams.tif")).mask) == 30
    mixed = cells(*read_pages(folder / "small_and_large.tif"))
    assert mixed.details["object_diameter"] == pytest.approx(15, rel=0.15)
    assert len(objects_of(thresh, folder / "zstack_8_spheres.tif", "--separate")) == 8


def coins(seed):
    """Rows of touching discs that cover most of the picture, light or dark, and their number."""
    rng = np.random.default_rng(seed)
    radius, (rows, columns) = int(rng.integers(12, 45)), rng.integers(3, 7, 2)
    stagger = rng.choice([0, 0.5, 1]) * radius
    pitch = np.sqrt(4 * radius**2 - stagger**2)
    y, x = np.mgrid[
        : int(pitch * (rows - 1)) + 2 * radius + 16, : 2 * radius * columns + int(stagger) + 16
    ]
    image = np.full(y.shape, 225.0)
    for row, column in np.ndindex(rows, columns):
        middle = 8 + radius + row * pitch, 8 + radius * (2 * column + 1) + row % 2 * stagger
        image[np.hypot(y - middle[0], x - middle[1]) < radius + 0.5] = rng.uniform(70, 110)
    image = ndimage.gaussian_filter(image, 0.8) + rng.normal(0, 3, y.shape)
    return (255 - image if seed % 2 else image).astype(np.uint8), int(rows * columns)


@pytest.mark.parametrize("seed", range(8))
def test_touching_coins_are_counted_and_not_their_gaps(seed):
    image, number = coins(seed)
    assert label_objects(cells(image, separate=True)).max() == number


@pytest.mark.parametrize("number", [11, 17, 204, 1138])
def test_real_plates(thresh, data, number):
    plate = data / f"real/counts/plate_{number}_colonies.jpg"
    found = thresh("cells", plate, "--separate", "--no-write", "--json").record["objects"]
    assert found == pytest.approx(number, rel=0.15, abs=2)


def test_real_nuclei_in_a_volume(thresh, data):
    run = thresh("cells", data / "real/counts/nuclei_3d.tif", "--volume", "--separate", "--json")
    assert run.records[0]["objects"] == pytest.approx(51, rel=0.15)
