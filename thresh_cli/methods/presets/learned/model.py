"""A fitted model, what it sees of an image, and its file."""

import io
import math
import os
import zipfile
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from ....engine.plane import Plane
from ....errors import ThreshError
from ..network import Network, in_doubles

# What a learned network sees of an image. Stored models depend on every figure here.

GREY_FEATURES, COLOUR_FEATURES = 5, 4
# The sides of the squares that give a pixel its surroundings, in pixels of the shrunken image.
NEAR, FAR = 17, 65
# Tones are taken from about this many pixels.
SAMPLE = 1 << 16
MARGIN = 8
TINY = 1e-30


class Tones(NamedTuple):
    """The level and the spread of an image's grey and of its two hues, and its usual detail."""

    level: float
    spread: float
    detail: float
    red: float = 0
    red_spread: float = 0
    yellow: float = 0
    yellow_spread: float = 0


class Shrunken(NamedTuple):
    """An image at the size that the network works at, in shares of the type's white.

    `grain` is the fine texture, which shrinking would lose. `hues` is empty for a grey model.
    """

    grey: np.ndarray
    grain: np.ndarray
    hues: list[np.ndarray]
    valid: np.ndarray

    def tones(self) -> Tones:
        detail = abs(self.grey - blur(self.grey, NEAR))
        hues = (figure for hue in self.hues for figure in self._middle(hue))
        return Tones(*self._middle(self.grey), float(self._sample(detail).mean()), *hues)

    def _sample(self, values: np.ndarray) -> np.ndarray:
        values = values[self.valid]
        return values[:: 1 + values.size // SAMPLE]

    def _middle(self, values: np.ndarray) -> tuple[float, float]:
        """Not the median, which leaps where two tones each cover half of the image."""
        values = self._sample(values)
        low, high = np.percentile(values, (2, 98))
        return float(values.clip(low, high).mean()), float(high - low) / 4


def blur(values: np.ndarray, side: int) -> np.ndarray:
    return ndimage.uniform_filter(ndimage.uniform_filter(values, side), side)


def shrink(values: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each block, and of the part of a block that is left at an edge."""
    values = values.astype(np.float32, copy=False)
    return values if factor == 1 else np.asarray(Image.fromarray(values).reduce(factor))


def enlarge(values: np.ndarray, factor: int, shape: tuple[int, ...]) -> np.ndarray:
    """The reverse of `shrink`, by linear interpolation."""
    if factor == 1:
        return values
    size = values.shape[1] * factor, values.shape[0] * factor
    large = Image.fromarray(values).resize(size, Image.Resampling.BILINEAR)
    return np.asarray(large)[: shape[0], : shape[1]]


def shrunken(plane: Plane, factor: int, in_colour: bool) -> Shrunken:
    def shares(values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            values = np.nan_to_num(values.astype(np.float32) / np.float32(plane.span[1]))
        if plane.valid is not None:
            # Excluded pixels must not look like dark objects.
            values[~plane.valid] = np.median(values[plane.valid])
        return values.clip(-1e15, 1e15, out=values)

    full = shares(plane.values)
    grey, grain = shrink(full, factor), shrink(abs(full - ndimage.uniform_filter(full, 3)), factor)
    hues = []
    if in_colour and plane.colour is not None:
        red, green, blue = (shrink(shares(plane.colour[..., at]), factor) for at in range(3))
        # Over the brightness, so that shade keeps its hue; but the hue of black is only noise.
        light = abs(red) + abs(green) + abs(blue)
        light += 0.2 * light.mean() + TINY
        hues = [(red - green) / light, (red + green - 2 * blue) / light]
    valid = np.ones(grey.shape, bool) if plane.valid is None else shrink(plane.valid, factor) > 0
    return Shrunken(grey, grain, hues, valid)


def features(image: Shrunken, usual: Tones) -> list[np.ndarray]:
    """Values of about ±1, given the `usual` tones of the examples.

    Grey and hue come both as they are and against the image's own, since either may be what
    holds from one image to the next. An image's own contrast is evened out only in part, so that
    the noise of an empty one stays faint.
    """
    own, grey = image.tones(), image.grey
    relative = (grey - own.level) / (0.75 * own.spread + 0.25 * usual.spread + TINY)
    detail = grey - blur(grey, NEAR)
    usual_detail = 0.25 * own.detail + 0.25 * usual.detail + TINY
    found = [
        (grey - usual.level) / (2 * usual.spread + TINY),
        relative,
        detail / (1.5 * (0.5 * blur(abs(detail), FAR) + usual_detail)),
        image.grain / (2 * usual_detail),
        2 * blur(relative.clip(-4, 4), FAR),
    ]
    middles = (
        (own.red, usual.red, usual.red_spread),
        (own.yellow, usual.yellow, usual.yellow_spread),
    )
    for hue, (level, usual_level, spread) in zip(image.hues, middles, strict=False):
        found += [(hue - middle) / (spread + 0.005) for middle in (usual_level, level)]
    # Far values are drawn in, and not cut off, so that bright objects keep their edges.
    return [with_margin(in_doubles(np.arcsinh, feature) * image.valid) for feature in found]


def with_margin(values: np.ndarray) -> np.ndarray:
    """Zeros on every side, so that an image's edge looks the same in a patch as in the whole."""
    return np.pad(values, MARGIN)


# A fitted model, and its file: an archive of numpy arrays, which can run no code.

# Raise it with any change to the features or the layers, and go on reading the earlier formats.
FORMAT = 1
MARK = "thresh_model_format"
# The widths of each level's convolutions on the way down.
LEVELS = ((8,), (16, 16), (24, 24), (32, 32))
MOST_BYTES, MOST_NETWORKS, MOST_FACTOR = 8 << 20, 16, 64

Arrays = dict[str, np.ndarray]


def layer_shapes(in_colour: bool) -> dict[str, tuple[int, int, int, int]]:
    """Each layer's weights, as (output, row, column, input)."""
    inputs = last = GREY_FEATURES + COLOUR_FEATURES * in_colour
    shapes = {}
    for level, widths in enumerate(LEVELS):
        for place, width in enumerate(widths):
            shapes[f"down.{level}.{place}"], last = (width, 3, 3, last), width
        if level + 1 < len(LEVELS):
            shapes[f"narrow.{level}"] = last, 1, 1, LEVELS[level + 1][-1]
            shapes[f"up.{level}"] = last, 3, 3, last
    return shapes | {"out": (1, 1, 1, LEVELS[0][-1]), "direct": (1, 1, 1, inputs)}


class Model(NamedTuple):
    """Networks that vote. They see an image shrunk by `factor`, beside the `usual` tones.

    A pixel is an object where the mean of their log odds is above `cut`.
    """

    factor: int
    in_colour: bool
    objects_are_white: bool
    usual: Tones
    cut: float = 0
    networks: tuple[Arrays, ...] = ()

    def features(self, plane: Plane) -> list[np.ndarray]:
        return features(shrunken(plane, self.factor, self.in_colour), self.usual)

    def log_odds(self, plane: Plane) -> np.ndarray:
        """Of each pixel being an object."""
        seen, inside = self.features(plane), slice(MARGIN, -MARGIN)
        votes = [Network(arrays).predict(seen)[0, inside, inside] for arrays in self.networks]
        return enlarge(np.mean(votes, axis=0), self.factor, plane.values.shape)

    def as_bytes(self) -> bytes:
        arrays: dict[str, Any] = {MARK: FORMAT} | self._asdict()
        del arrays["networks"]
        arrays |= {name: [each[name] for each in self.networks] for name in self.networks[0]}
        np.savez_compressed(file := io.BytesIO(), **arrays)
        return file.getvalue()


def read_model(path: str) -> Model:
    def bad(problem: str) -> ThreshError:
        return ThreshError("bad-model", f"--model {path} {problem}")

    remedy = "give the file that `thresh tune --learn` wrote"
    too_large = bad(f"holds over {MOST_BYTES >> 20} MB, far more than any model; {remedy}")
    try:
        with open(path, "rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        code = "unreadable" if os.path.lexists(path) else "not-found"
        raise ThreshError(code, f"cannot read --model {path}: {error.strerror}") from error
    if len(data) > MOST_BYTES:
        raise too_large
    if MARK.encode() not in data:
        raise bad(f"is not a thresh model; {remedy}")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
                raise too_large
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if (version := int(arrays[MARK])) > FORMAT:
                raise bad(f"has format {version}, from a later release; upgrade thresh")
            return _checked(dict(arrays))
    except ThreshError:
        raise
    except Exception as error:
        # zipfile, zlib and numpy each have their own errors for damage.
        raise bad("is cut short or damaged; copy it again, or run `thresh tune --learn`") from error


def _checked(arrays: Arrays) -> Model:
    """Raises some error for arrays that no fit can have given."""
    model = Model(
        int(arrays["factor"]),
        bool(arrays["in_colour"]),
        bool(arrays["objects_are_white"]),
        Tones(*map(float, arrays["usual"])),
        float(arrays["cut"]),
    )
    count = len(arrays["out"])
    wanted: dict[str, tuple[tuple[int, ...], str]] = {}
    for name, shape in layer_shapes(model.in_colour).items():
        wanted[name] = (count, *shape), "int8"
        wanted[f"{name}.power"] = (count, shape[0]), "int8"
        wanted[f"{name}.bias"] = (count, shape[0]), "float32"
    if not (
        1 <= model.factor <= MOST_FACTOR
        and 1 <= count <= MOST_NETWORKS
        and all(map(math.isfinite, (*model.usual, model.cut)))
        and all((arrays[n].shape, arrays[n].dtype.name) == kind for n, kind in wanted.items())
        and all(np.isfinite(arrays[name]).all() for name in wanted)
    ):
        raise ValueError("not the arrays of this format")
    networks = tuple({name: arrays[name][at] for name in wanted} for at in range(count))
    return model._replace(networks=networks)
