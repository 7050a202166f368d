"""The masks that we write."""

import io
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

from thresh_cli.writing.bitmaps import encode_png


@pytest.mark.parametrize("depth", [1, 8])
@pytest.mark.parametrize("shape", [(1, 1), (9, 9), (700, 1001)])
def test_pillow_reads_back_every_pixel(shape, depth):
    mask = np.random.default_rng(0).random(shape) < 0.3
    image = Image.open(io.BytesIO(encode_png(mask, bit_depth=depth)))
    assert np.array_equal(image.convert("L"), mask * 255)


def test_the_same_mask_gives_the_same_bytes():
    """Threads that live together have different stacks, which some of ISA-L's levels depend on."""
    rng = np.random.default_rng(0)
    masks = [np.tile(rng.random((3, 16)) < 0.5, (40, 1)) for _ in range(30)]
    masks += [rng.random((200, 16)) < 0.1 for _ in range(30)]
    together = threading.Barrier(128)

    def encode(_):
        together.wait(30)
        return tuple(map(encode_png, masks))

    with ThreadPoolExecutor(together.parties) as pool:
        assert len(set(pool.map(encode, range(together.parties)))) == 1
