import numpy as np
import pytest
from scipy import ndimage

from thresh_cli.outputs.pictures import brightened

from ..helpers import AUTOMATIC, load, picture, save, shape

PAIRED = {"otsu2d", "intercept", "theta-entropy", "grad-otsu", "entropy2d"}


@pytest.mark.parametrize("name", AUTOMATIC)
def test_each_method_plots_its_panels(thresh, name):
    pytest.importorskip("matplotlib", reason="needs the plot extra")
    save("$_^{.tif", picture().astype(np.uint16) * 99)
    record = thresh(name, "$_^{.tif", "--plot", "plots", "--json").record
    plot = load(record["pictures"]["plot"])
    assert plot.shape[1] // 1000 == (3 if name == "pso" else 2 if name in PAIRED else 1)
    assert (plot == (213, 94, 0)).all(axis=2).any() == (record["threshold"] is not None)


@pytest.mark.parametrize("image", [np.full((4, 4), 7, np.uint8), np.float32([[0, 1, np.nan]])])
@pytest.mark.parametrize("name", ["otsu", "pso", "sauvola"])
def test_degenerate_images_can_be_drawn(thresh, image, name):
    pytest.importorskip("matplotlib", reason="needs the plot extra")
    save("a.tif", image)
    record = thresh(name, "a.tif", "--plot", "p", "--overlay", "p", "--json").record
    assert (record["error"], set(record["pictures"])) == (None, {"plot", "overlay"})


def test_the_overlay_is_the_original_with_an_outline(thresh):
    colour = np.dstack([picture(), picture(1), picture(2) // 2])
    save("a.png", colour)
    thresh("otsu", "a.png", "--overlay", "o")
    changed = (load("o/a_otsu_overlay.png") != colour).any(axis=2)
    assert np.array_equal(changed, ndimage.binary_dilation(shape()) & ~shape())


def test_dim_bytes_are_brightened_and_others_left_alone():
    dim = np.repeat(np.array([0, 2, 20], np.uint8), 300).reshape(30, 30)
    assert np.unique(brightened(dim)).tolist() == [0, 25, 255]
    assert np.array_equal(brightened(dim * 7), dim * 7)
