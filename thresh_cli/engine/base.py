"""The kinds of method. A subclass is a frozen dataclass whose fields are its parameters."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..bands import bands
from ..errors import Notice, require
from .criteria import first_best
from .plane import Levels, Plane, histogram
from .scale import TABLE_LEVELS, Extent, Scale, above
from .steps import Steps
from .validation import Checked, require_choice, require_window

Details = dict[str, Any]
# Enough at a time that clearing a table costs little beside filling it.
COUNT_PIXELS = 1 << 20


class Flag(NamedTuple):
    """The option that sets a field of the method. The field gives its type and its default."""

    field: str
    text: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    short: str | None = None
    # Whether a whole number stays whole in a float field, so that 128 is not reported as 128.0.
    as_typed: bool = False
    # How many values it takes.
    values: int = 1
    # Whether `-h` shows it, as well as `--help`.
    common: bool = True
    # Whether it names a file, which a saved job gives from its own folder.
    is_path: bool = False


class Help(NamedTuple):
    """When to choose a method, the arguments of an example, and a flag for each field."""

    advice: str
    example: str
    flags: tuple[Flag, ...] = ()


WINDOW = Flag("window", "The window's side; odd.", metavar="K")
NEIGHBOURHOOD = (
    Flag("window", "The neighbourhood's side; odd.", metavar="K"),
    Flag("neighbours", "8 is a square, 4 a cross.", metavar="4|8"),
)
UNDECIDED = Flag(
    "undecided",
    "Where grey and mean disagree: mean is cleanest, line keeps thin strokes.",
    choices=("mean", "line"),
)


class Cut(NamedTuple):
    """What a search found, in levels. `trace` is an iterative search's progress."""

    levels: tuple[float, ...]
    notes: Mapping[str, float] = {}
    trace: np.ndarray | None = None
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def at(cls, levels: tuple[float, ...] | None) -> "Cut | None":
        return None if levels is None else cls(levels)


class LocalMask(NamedTuple):
    """What a local method found. `seeds` help `separate` to tell touching objects apart."""

    mask: np.ndarray
    details: Details
    warnings: Sequence[Notice] = ()
    seeds: np.ndarray | None = None


class Method(Checked):
    name: ClassVar[str]
    help: ClassVar[Help]
    # Working memory beyond the image, which decides how many images may run at once.
    bytes_per_pixel: ClassVar[int] = 4
    # Whether it runs with no parameters given, as `thresh compare` needs.
    automatic: ClassVar[bool] = True
    # Set where the method knows its objects: "dark" if its masks show them black, or "bright".
    foreground: ClassVar[str | None] = None
    # Whether it is given `Plane.colour`.
    wants_colour: ClassVar[bool] = False
    # Whether its objects are counted without being asked for.
    counts: ClassVar[bool] = False
    # Whether its two classes should differ in grey, and not only in texture or colour.
    needs_contrast: ClassVar[bool] = True
    # How many times a page is enlarged before the method sees it. A method may make it an option.
    upscale: int = 1

    @property
    def params(self) -> dict[str, Any]:
        return dict(vars(self))

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ()

    @property
    def is_band(self) -> bool:
        """Whether white lies between two values, so that the classes may have one mean."""
        return False

    def require_fit(self, steps: Steps) -> None:
        """Refuse a step that cannot work with this method."""
        single = isinstance(self, GreyMethod) and "thresholds" not in self.detail_names
        require(
            single or steps.hysteresis is None,
            f"hysteresis needs a method with one grey threshold, such as otsu, and not {self.name}",
        )


class LocalMethod(Method, ABC):
    """Decides each pixel from its surroundings, and has no single threshold."""

    @abstractmethod
    def segment(self, plane: Plane, steps: Steps) -> LocalMask:
        """Make the mask. Of the steps, a method applies `offset`, and a preset `foreground` too."""

    def segment_volume(self, planes: list[Plane], steps: Steps) -> list[LocalMask]:
        """Make each plane's mask. A method may override this to use the planes together."""
        return [self.segment(plane, steps) for plane in planes]


class GlobalMethod(Method, ABC):
    """Counts a histogram, searches it, and applies what it found to every pixel."""

    criterion_name: ClassVar[str] = "between-class variance"

    def scale(self, extent: Extent) -> Scale:
        return Scale.fine(extent)

    @abstractmethod
    def count(self, levels: Levels) -> np.ndarray: ...

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        """The score of every candidate; -inf where it leaves a class empty."""
        raise NotImplementedError

    def search(self, counts: np.ndarray) -> Cut | None:
        """The best candidate, or None when there is no valid split."""
        return Cut.at(first_best(self.criterion(counts)))

    def report(self, cut: Cut, scale: Scale) -> tuple[float, Details]:
        """The threshold and the details, in the image's units."""
        return scale.value(cut.levels[0]), {}


class GreyMethod(GlobalMethod):
    """Works on the histogram of grey levels; the mask is `image > threshold`."""

    def count(self, levels: Levels) -> np.ndarray:
        return levels.counts()

    def given(self, extent: Extent) -> float | None:
        """A threshold that needs no search."""
        return None

    def doubts(self, extent: Extent, threshold: float) -> tuple[Notice, ...]:
        """Warnings about the threshold that `given` gave."""
        return ()

    def white(self, values: np.ndarray, threshold: float) -> np.ndarray:
        return above(values, threshold)


@dataclass(frozen=True)
class PairMethod(GlobalMethod):
    """Works on each pixel's grey level `f` and the mean `g` of its neighbourhood."""

    window: int = 3
    neighbours: int = 8

    def __post_init__(self) -> None:
        require_window(self.window)
        require_choice("neighbours", self.neighbours, 4, 8)

    def scale(self, extent: Extent) -> Scale:
        return Scale.table(extent)

    def table_shape(self, scale: Scale) -> tuple[int, ...]:
        return TABLE_LEVELS, TABLE_LEVELS

    def cell(self, f: np.ndarray, g: np.ndarray) -> np.ndarray:
        """Each pixel's place in the flattened table."""
        index = f.astype(np.uint16)
        index *= TABLE_LEVELS
        index += g
        return index

    @abstractmethod
    def white(self, f: np.ndarray, g: np.ndarray, cut: tuple[int, ...]) -> np.ndarray:
        """Mark the pixels that are white under this cut."""

    def shifted(self, cut: tuple[float, ...], by: float) -> tuple[float, ...]:
        """Move a cut by `--offset`, in levels."""
        return tuple(level + by for level in cut)

    def count(self, levels: Levels) -> np.ndarray:
        f, g = levels.grey(), levels.mean(self.window, self.neighbours == 4)
        valid = levels.plane.valid
        counts = np.zeros(self.table_shape(levels.scale), np.int64)
        for rows in bands(f.shape, COUNT_PIXELS // f.shape[1]):
            cells, kept = self.cell(f[rows], g[rows]), None if valid is None else valid[rows]
            counts += histogram(cells, counts.size, kept).reshape(counts.shape)
        if counts.ndim == 2:
            levels.remember(counts.sum(axis=1))
        return counts

    def splits(self, counts: np.ndarray, cut: tuple[int, ...]) -> bool:
        """Whether the mask has both colours. A corner can split the table and not the mask."""
        return True

    def apply(self, levels: Levels, cut: tuple[int, ...]) -> np.ndarray:
        f, g = levels.grey(), levels.take_mean(self.window, self.neighbours == 4)
        # The mask takes the place of the mean, which saves a third of the peak memory.
        mask = g.view(bool) if g.itemsize == 1 else np.empty(g.shape, bool)
        for rows in bands(f.shape):
            mask[rows] = self.white(f[rows], g[rows], cut)
        return mask


def level_sum(f: np.ndarray, g: np.ndarray) -> np.ndarray:
    return np.add(f, g, dtype=np.uint16 if f.itemsize == 1 else np.uint32)


def has_both_colours(method: PairMethod, counts: np.ndarray, cut: tuple[int, ...]) -> bool:
    """Whether a cut makes some occupied cells of the `(f, g)` table white, and some black."""
    f, g = (axis.astype(np.uint8) for axis in np.nonzero(counts > 0))
    white = method.white(f, g, cut)
    return bool(white.any() and not white.all())
