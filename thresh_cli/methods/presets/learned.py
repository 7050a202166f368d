"""The method `learned`, and the model that `thresh tune --learn` fits for it.

A model's file is an archive of numpy arrays, which can run no code. Stored models depend on every
figure in `features`.
"""

import io
import math
import os
import zipfile
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Unpack

import numpy as np
from PIL import Image
from scipy import ndimage

from ...engine.base import Flag, Help, LocalMask, LocalMethod
from ...engine.plane import Plane
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options, Steps
from ...errors import ThreshError, require
from .network import Network, in_doubles

GREY_FEATURES = 5
COLOUR_FEATURES = 4
# The sides of the squares that give a pixel its surroundings, in pixels of the shrunken image.
NEAR_SIDE = 17
FAR_SIDE = 65
# Tones are taken from about this many pixels.
SAMPLE = 1 << 16
MARGIN = 8
TINY = 1e-30

# Raise it with any change to the features or the layers, and go on reading the earlier formats.
FORMAT = 1
MARK = "thresh_model_format"
# The widths of each level's convolutions on the way down.
LEVELS = ((8,), (16, 16), (24, 24), (32, 32))
MAX_BYTES = 8 << 20
MAX_NETWORKS = 16
MAX_FACTOR = 64

Arrays = dict[str, np.ndarray]

# For `offset`, the chance of white is a grey level from 0 to 255, and is cut at this one.
MIDDLE = 127.5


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
        detail = abs(self.grey - blur(self.grey, NEAR_SIDE))
        hues = (figure for hue in self.hues for figure in self._middle(hue))
        return Tones(*self._middle(self.grey), float(self._sample(detail).mean()), *hues)

    def _sample(self, values: np.ndarray) -> np.ndarray:
        values = values[self.valid]
        return values[:: 1 + values.size // SAMPLE]

    def _middle(self, values: np.ndarray) -> tuple[float, float]:
        """Return the level and the spread. A median would leap where two tones each cover half."""
        values = self._sample(values)
        low, high = np.percentile(values, (2, 98))
        return float(values.clip(low, high).mean()), float(high - low) / 4


def blur(values: np.ndarray, side: int) -> np.ndarray:
    return ndimage.uniform_filter(ndimage.uniform_filter(values, side), side)


def shrink(values: np.ndarray, factor: int) -> np.ndarray:
    """Return the mean of each block, and of the part of a block that is left at an edge."""
    values = values.astype(np.float32, copy=False)
    return values if factor == 1 else np.asarray(Image.fromarray(values).reduce(factor))


def enlarge(values: np.ndarray, factor: int, shape: tuple[int, ...]) -> np.ndarray:
    """Reverse `shrink`, by linear interpolation."""
    if factor == 1:
        return values
    size = values.shape[1] * factor, values.shape[0] * factor
    large = Image.fromarray(values).resize(size, Image.Resampling.BILINEAR)
    return np.asarray(large)[: shape[0], : shape[1]]


def shrunken(plane: Plane, factor: int, in_colour: bool) -> Shrunken:
    """Reduce an image to the size that the network works at."""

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
    """Return the network's inputs, of about ±1, given the `usual` tones of the examples.

    Grey and hue come both as they are and against the image's own, since either may be what
    holds from one image to the next. An image's own contrast is evened out only in part, so that
    the noise of an empty one stays faint.
    """
    own, grey = image.tones(), image.grey
    relative = (grey - own.level) / (0.75 * own.spread + 0.25 * usual.spread + TINY)
    detail = grey - blur(grey, NEAR_SIDE)
    usual_detail = 0.25 * own.detail + 0.25 * usual.detail + TINY
    found = [
        (grey - usual.level) / (2 * usual.spread + TINY),
        relative,
        detail / (1.5 * (0.5 * blur(abs(detail), FAR_SIDE) + usual_detail)),
        image.grain / (2 * usual_detail),
        2 * blur(relative.clip(-4, 4), FAR_SIDE),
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
    """Pad with zeros, so that an image's edge looks the same in a patch as in the whole."""
    return np.pad(values, MARGIN)


def layer_shapes(in_colour: bool) -> dict[str, tuple[int, int, int, int]]:
    """Return the shape of each layer's weights, as (output, row, column, input)."""
    inputs = last = GREY_FEATURES + (COLOUR_FEATURES if in_colour else 0)
    shapes = {}
    for level, widths in enumerate(LEVELS):
        for place, width in enumerate(widths):
            shapes[f"down.{level}.{place}"], last = (width, 3, 3, last), width
        if level + 1 < len(LEVELS):
            shapes[f"narrow.{level}"] = last, 1, 1, LEVELS[level + 1][-1]
            shapes[f"up.{level}"] = last, 3, 3, last
    return shapes | {"out": (1, 1, 1, LEVELS[0][-1]), "direct": (1, 1, 1, inputs)}


@dataclass(frozen=True, eq=False)
class Model:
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

    @cached_property
    def voters(self) -> list[Network]:
        return [Network(arrays) for arrays in self.networks]

    def log_odds(self, plane: Plane) -> np.ndarray:
        """Return the log odds that each pixel is an object."""
        seen, inside = self.features(plane), slice(MARGIN, -MARGIN)
        votes = [network.predict(seen)[0, inside, inside] for network in self.voters]
        return enlarge(np.mean(votes, axis=0), self.factor, plane.values.shape)

    def as_bytes(self) -> bytes:
        arrays: dict[str, Any] = {MARK: FORMAT}
        arrays |= {f.name: getattr(self, f.name) for f in fields(self) if f.name != "networks"}
        arrays |= {name: [each[name] for each in self.networks] for name in self.networks[0]}
        np.savez_compressed(file := io.BytesIO(), **arrays)
        return file.getvalue()


def read_model(path: str) -> Model:
    def bad(problem: str) -> ThreshError:
        return ThreshError("bad-model", f"--model {path} {problem}")

    remedy = "give the file that `thresh tune --learn` wrote"
    too_large = bad(f"holds over {MAX_BYTES >> 20} MB, far more than any model; {remedy}")
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        code = "unreadable" if os.path.lexists(path) else "not-found"
        raise ThreshError(code, f"cannot read --model {path}: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise too_large
    if MARK.encode() not in data:
        raise bad(f"is not a thresh model; {remedy}")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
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
    """Make a model of a file's arrays, and raise if no fit can have given them."""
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
        1 <= model.factor <= MAX_FACTOR
        and 1 <= count <= MAX_NETWORKS
        and all(map(math.isfinite, (*model.usual, model.cut)))
        and all((arrays[n].shape, arrays[n].dtype.name) == kind for n, kind in wanted.items())
        and all(np.isfinite(arrays[name]).all() for name in wanted)
    ):
        raise ValueError("not the arrays of this format")
    networks = tuple({name: arrays[name][at] for name in wanted} for at in range(count))
    return replace(model, networks=networks)


@dataclass(frozen=True)
class Learned(LocalMethod):
    model: str | None = None

    name = "learned"
    automatic = False
    wants_colour = True
    needs_contrast = False
    bytes_per_pixel = 100

    help = Help(
        "Choose it where no threshold follows your objects, as with thin lines or texture. First"
        " fit a model to about five examples with `thresh tune --learn`. Masks have the colours of"
        " their truths. --offset, from -127 to 127, gives less white above 0 and more below.",
        example="new/ --model learned-1f3a9c0e.npz",
        flags=(Flag("model", "The file that `tune --learn` wrote.", metavar="FILE", is_path=True),),
    )

    def __post_init__(self) -> None:
        # Read now, so that a bad file stops the run, and workers are sent the model itself.
        side = "bright" if self.fitted.objects_are_white else "dark"
        object.__setattr__(self, "foreground", side)

    @cached_property
    def fitted(self) -> Model:
        require(self.model, "learned needs --model FILE, which `thresh tune --learn` writes")
        return read_model(str(self.model))

    @property
    def params(self) -> dict[str, Any]:
        return {"model": self.model}

    def require_fit(self, steps: Steps) -> None:
        super().require_fit(steps)
        require(not steps.flatten, "the model was fitted without --flatten; leave it out")
        require(
            not (self.fitted.in_colour and (steps.smooth or steps.clip or steps.range)),
            "the model needs colour, which --smooth, --clip and --range drop; leave them out",
        )

    def segment(self, plane: Plane, steps: Steps) -> LocalMask:
        model = self.fitted
        if model.in_colour and plane.colour is None:
            problem = "the model was fitted on colour images, and this is grey or one --channel"
            raise ThreshError("no-channel", f"{problem}; tune again on examples like it")
        if abs(steps.offset) < MIDDLE:
            least = math.log((MIDDLE + steps.offset) / (MIDDLE - steps.offset))
        else:
            least = math.copysign(math.inf, steps.offset)
        odds = model.log_odds(plane)
        white = odds > model.cut + least if model.objects_are_white else odds <= model.cut - least
        return LocalMask(white, {})


def learned(image: ImageLike, model: str | os.PathLike[str], **options: Unpack[Options]) -> Result:
    """The objects that a model was taught to find, in the colours of its examples' truths.

    The image is grey or RGB, as the examples were. The chance of white is a grey level from 0 to
    255, which is cut at 127.5 plus `offset`.

    model: the path of the file that `thresh tune --learn` wrote.

    >>> learned([[1, 2], [3, 4]], "absent.npz")
    Traceback (most recent call last):
    thresh_cli.errors.ThreshError: cannot read --model absent.npz: No such file or directory
    """
    return run(
        Learned(os.fspath(model) if isinstance(model, os.PathLike) else model), image, options
    )
