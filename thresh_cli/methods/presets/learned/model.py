"""A fitted model, and its file: an archive of numpy arrays, which can run no code."""

import io
import math
import os
import zipfile
from typing import Any, NamedTuple

import numpy as np

from ....engine.histogram.plane import Plane
from ....errors import ThreshError
from ..network import Network
from .features import COLOUR_FEATURES, GREY_FEATURES, MARGIN, Tones, enlarge, features, shrunken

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
