"""The one way through: prepare, count, search, apply, finish, measure."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..clock import Clock
from ..errors import Notice, ThreshError, require
from ..reading.page import Page
from .base import Cut, Details, GlobalMethod, GreyMethod, LocalMask, LocalMethod, Method, PairMethod
from .criteria import Scatter, otsu_level
from .plane import Levels, Plane
from .result import (
    Classes,
    Result,
    featureless,
    idle_hysteresis,
    lopsided,
    low_contrast,
    measure_classes,
)
from .scale import Extent, Scale, above, is_shallow, middle
from .steps import Finished, Options, Prepared, Spacing, Steps, class_greys, finish, prepare
from .validation import require_known

# Counts the histogram that a method asks for, of one image or of a whole pool.
Counter = Callable[[GlobalMethod, Scale], np.ndarray]

GREY_MODES = ("1", "L", "I", "F")


class Decision(NamedTuple):
    """A threshold with all that is needed to apply or draw it.

    `method` is the one whose `cut` and `counts` these are: Otsu's after a fallback. Without
    a cut, nothing was searched.
    """

    method: GlobalMethod
    scale: Scale
    threshold: float
    details: Details
    warnings: tuple[Notice, ...] = ()
    cut: Cut | None = None
    counts: np.ndarray | None = None


class PlainOtsu(GreyMethod):
    """What the engine falls back on when a method finds no split."""

    name = "otsu"

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        sums = counts * np.arange(counts.size)
        return Scatter.of_partition([counts.cumsum(), sums.cumsum()]).scores()

    def search(self, counts: np.ndarray) -> Cut | None:
        return Cut.at(otsu_level(counts))


def whole_levels(cut: Cut) -> tuple[int, ...]:
    return tuple(math.floor(level) for level in cut.levels)


def constant_notice(extent: Extent) -> Notice:
    message = f"every pixel that counts is {extent.low:g}, so there is nothing to separate"
    return Notice("constant", message)


def decide(method: GlobalMethod, extent: Extent, count: Counter, offset: float = 0) -> Decision:
    """Count and search, or fall back where the image has no valid split."""
    offset = int(offset) if float(offset).is_integer() else offset
    scale = method.scale(extent)
    blank = dict.fromkeys(method.detail_names)
    constant = (constant_notice(extent),) if extent.low == extent.high else ()
    given = method.given(extent) if isinstance(method, GreyMethod) else None
    if given is not None and isinstance(method, GreyMethod):
        warnings = constant + method.doubts(extent, given + offset)
        return Decision(method, scale, given + offset, blank, warnings)
    if constant:
        return Decision(method, scale, middle(extent.span) + offset, blank, constant)

    counts = count(method, scale)
    cut = method.search(counts)
    if cut is None or (
        isinstance(method, PairMethod) and not method.splits(counts, whole_levels(cut))
    ):
        notice = Notice("no-split", f"{method.name} found no split, so 1-D Otsu was used")
        return decide(PlainOtsu(), extent, count, offset)._replace(
            details=blank, warnings=(notice,)
        )

    if isinstance(method, PairMethod):
        if offset:
            cut = cut._replace(levels=method.shifted(cut.levels, _in_levels(offset, scale)))
        threshold, details = method.report(cut, scale)
    else:
        threshold, details = method.report(cut, scale)
        threshold += offset
        if "thresholds" in details:
            details["thresholds"] = [value + offset for value in details["thresholds"]]
    return Decision(method, scale, threshold, details, cut.warnings, cut, counts)


def _in_levels(offset: float, scale: Scale) -> float:
    """Turn an offset in the image's units into levels of the scale."""
    if scale.origin is not None:
        return offset
    # Past twice the scale every pixel is on one side, and a tiny step must not overflow.
    limit = 2 * scale.size
    return round(max(-limit, min(offset / max(scale.step, math.ulp(0)), limit)))


class RawMask(NamedTuple):
    """A mask as the method gave it, before the finishing steps."""

    mask: np.ndarray
    prepared: Prepared
    decision: Decision | None
    details: Details
    warnings: list[Notice]
    seeds: np.ndarray | None = None
    needs_contrast: bool = True


class Segmentation(NamedTuple):
    """A result, with the working that a plot shows."""

    result: Result
    plane: Plane
    decision: Decision | None


def segment(
    method: Method, plane: Plane, steps: Steps, clock: Clock, pooled: Decision | None = None
) -> Segmentation:
    """Threshold one plane, by its own histogram or by a pool's decision."""
    raw = raw_mask(method, plane, steps, clock, pooled)
    dark = objects_are_dark(method, steps)
    segmentation = conclude(raw, finish(raw.mask, plane.valid, steps, dark, raw.seeds), steps)
    clock.lap("apply")
    return segmentation


def segment_volume(
    method: Method,
    planes: list[Plane],
    steps: Steps,
    clock: Clock,
    pooled: Decision | None,
    spacing: Spacing,
) -> list[Segmentation]:
    """Threshold each plane, and finish them as one, so that an object is kept or dropped whole."""
    from .steps import stacked, stacked_valid

    if isinstance(method, LocalMethod):
        raws = _local_volume(method, planes, steps, clock)
    else:
        raws = [raw_mask(method, plane, steps, clock, pooled) for plane in planes]
    seeds = None
    if any(raw.seeds is not None for raw in raws):
        blank = np.zeros(planes[0].values.shape, np.float32)
        seeds = stacked([blank if raw.seeds is None else raw.seeds for raw in raws])
    masks, dark = stacked([raw.mask for raw in raws]), objects_are_dark(method, steps)
    finished = finish(masks, stacked_valid(planes), steps, dark, seeds, spacing)
    segmentations = [
        conclude(raw, finished._replace(mask=mask), steps)
        for raw, mask in zip(raws, finished.mask, strict=True)
    ]
    clock.lap("apply")
    return segmentations


def objects_are_dark(method: Method, steps: Steps) -> bool:
    """Whether the objects are the black part of the mask before `--invert`.

    If neither the method nor the user says, they are whatever ends up white.
    """
    named = method.foreground or steps.foreground
    return steps.invert if named == "auto" else named == "dark"


def _prepare(
    method: Method, plane: Plane, steps: Steps, clock: Clock, pooled: Decision | None
) -> Prepared:
    if steps.flatten and steps.foreground == "auto" and method.foreground:
        steps = replace(steps, foreground=method.foreground)
    prepared = prepare(plane, steps, pooled.scale.extent if pooled else None)
    clock.lap("prepare")
    return prepared


def raw_mask(
    method: Method, plane: Plane, steps: Steps, clock: Clock, pooled: Decision | None = None
) -> RawMask:
    """Prepare a plane and threshold it, without the finishing steps."""
    if not plane.pixels:
        nothing, details = Prepared(plane, plane, "image", []), dict.fromkeys(method.detail_names)
        return RawMask(np.zeros(plane.values.shape, bool), nothing, None, details, [])
    prepared = _prepare(method, plane, steps, clock, pooled)
    if isinstance(method, GlobalMethod):
        decision, mask = _threshold(method, prepared, steps.offset, clock, pooled)
        details, warnings = dict(decision.details), list(decision.warnings)
        if (weak := steps.hysteresis) is not None:
            from .regions import hysteresis

            dark = objects_are_dark(method, steps)
            mask = hysteresis(mask, prepared.unbounded, weak, dark)
            warnings += idle_hysteresis(weak, decision.threshold, dark)
        return RawMask(mask, prepared, decision, details, warnings, needs_contrast=not pooled)
    assert isinstance(method, LocalMethod)
    return _local_mask(method, prepared, method.segment(prepared.plane, steps))


def _local_volume(
    method: LocalMethod, planes: list[Plane], steps: Steps, clock: Clock
) -> list[RawMask]:
    prepared = [_prepare(method, plane, steps, clock, None) for plane in planes if plane.pixels]
    found = method.segment_volume([each.plane for each in prepared], steps)
    raws = (_local_mask(method, *pair) for pair in zip(prepared, found, strict=True))
    return [next(raws) if p.pixels else raw_mask(method, p, steps, clock) for p in planes]


def _local_mask(method: LocalMethod, prepared: Prepared, found: LocalMask) -> RawMask:
    mask, details, notices, seeds = found
    plane, warnings = prepared.plane, list(notices)
    if plane.extent.low == plane.extent.high:
        warnings.append(constant_notice(plane.extent))
    else:
        warnings += featureless(plane, mask, method.foreground)
    return RawMask(mask, prepared, None, details, warnings, seeds, method.needs_contrast)


def plain_cut(raw: RawMask, steps: Steps) -> float | None:
    """The threshold, if the finished mask is just that cut of the plane, or its inverse."""
    prepared, decision = raw.prepared, raw.decision
    untouched = prepared.plane is prepared.unbounded and not steps.tidies
    if not (decision and untouched and raw.mask.dtype == bool) or decision.method.is_band:
        return None
    return None if isinstance(decision.method, PairMethod) else decision.threshold


def conclude(
    raw: RawMask, finished: Finished, steps: Steps, classes: Classes | None = None
) -> Segmentation:
    """Measure the finished mask, unless `classes` has, and say what is doubtful about it."""
    prepared, decision, mask = raw.prepared, raw.decision, finished.mask
    plane = prepared.plane
    classes = classes or measure_classes(plane, mask, plain_cut(raw, steps), steps.invert)
    warnings = list(raw.warnings)
    if raw.needs_contrast and not (decision and decision.method.is_band):
        warnings += low_contrast(plane, classes)
        if decision and decision.cut and not steps.min_size:
            warnings += lopsided(classes)
    moved: list[dict[str, Any]] = [{"step": "offset", "by": steps.offset}] if steps.offset else []
    if steps.hysteresis is not None:
        moved.append({"step": "hysteresis", "low": steps.hysteresis})
    result = Result(
        threshold=decision.threshold if decision else None,
        details=raw.details,
        mask=mask,
        white_pixels=classes.white,
        white_fraction=classes.white / sum(classes.sizes),
        separability=classes.separability,
        uniformity=classes.uniformity,
        threshold_units=prepared.units,
        steps=prepared.applied + moved + finished.applied,
        warnings=warnings,
        objects_are_white=finished.objects_are_white,
    )
    return Segmentation(result, plane, decision)


def _threshold(
    method: GlobalMethod, prepared: Prepared, offset: float, clock: Clock, pooled: Decision | None
) -> tuple[Decision, np.ndarray]:
    levels: Levels | None = None

    def count(counter: GlobalMethod, scale: Scale) -> np.ndarray:
        nonlocal levels
        levels = Levels(prepared.plane, scale)
        counts = counter.count(levels)
        clock.lap("histogram")
        return counts

    if isinstance(method, GreyMethod) and is_shallow(prepared.plane.values.dtype):
        # The figures need this histogram in any case, and it gives the plane's extent.
        prepared.plane.counts()
        clock.lap("histogram")
    decision = pooled or decide(method, prepared.plane.extent, count, offset)
    clock.lap("search")
    return decision, apply(decision, prepared, levels)


def apply(decision: Decision, prepared: Prepared, levels: Levels | None = None) -> np.ndarray:
    """The mask that a decision gives. `levels` are those that were counted, if still at hand."""
    if decision.cut and isinstance(decision.method, PairMethod):
        levels = levels or Levels(prepared.plane, decision.scale)
        return decision.method.apply(levels, whole_levels(decision.cut))
    values = prepared.unbounded.values
    if "thresholds" not in decision.details:
        if isinstance(decision.method, GreyMethod):
            return decision.method.white(values, decision.threshold)
        return above(values, decision.threshold)
    thresholds = decision.details["thresholds"] or [decision.threshold]
    mask = np.zeros(values.shape, np.uint8)
    for threshold, grey in zip(thresholds, class_greys(len(thresholds) + 1)[1:], strict=True):
        np.maximum(mask, above(values, threshold) * grey, out=mask)
    return mask


class PillowImage(Protocol):
    """Described and not imported, because the library needs only numpy."""

    def getbands(self) -> tuple[str, ...]: ...


PixelsLike = ArrayLike | PillowImage
ImageLike = PixelsLike | Page


def run(method: Method, image: ImageLike, options: Options) -> Result:
    """Threshold a caller's image with a method and the shared keywords."""
    require_known(options, [*vars(method), *Options.__annotations__])
    settings: dict[str, Any] = dict(options)
    valid = settings.pop("valid", None)
    steps = Steps(**settings)
    method.require_fit(steps)
    if isinstance(image, Page):
        page = image
    else:
        values, colour = _grey_and_colour(image, method.wants_colour)
        page = Page(np.atleast_2d(values), colour=colour)
    shape = page.values.shape if page is image else values.shape
    validity_masks: list[Any] = [] if page.valid is None else [page.valid]
    if valid is not None:
        validity_masks.append(np.asarray(valid, bool))
        require(validity_masks[-1].shape == shape, "valid must have the shape of the image")
    if isinstance(image, np.ma.MaskedArray) and image.size:
        validity_masks.append(~np.ma.getmaskarray(image).reshape(*shape, -1).any(axis=-1))
    valid = np.atleast_2d(np.logical_and.reduce(validity_masks)) if validity_masks else None
    plane = Plane(page.values, valid, page._span, page.colour)
    if method.upscale > 1:
        from ..reading.enlarging import enlarge_page

        page = enlarge_page(replace(page, valid=plane.valid), int(method.upscale))
        plane, shape = Plane(page.values, page.valid, page._span, page.colour), page.values.shape
    result = segment(method, plane, steps, Clock()).result
    return replace(
        result,
        mask=result.mask.reshape(shape),
        warnings=[*page.warnings, *result.warnings],
        page=replace(page, valid=plane.valid),
    )


def _grey_and_colour(image: Any, takes_rgb: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """Take an array or a Pillow image as grey values, with its RGB if it has colour."""
    if hasattr(image, "getbands") and image.mode.split(";")[0] not in GREY_MODES:
        # A Pillow image says what its samples mean; as an array, a palette image is only indices.
        from PIL import Image

        page = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
        image, takes_rgb = page.convert("RGB"), True
    is_path = isinstance(image, str | bytes) or hasattr(image, "__fspath__")
    require(not is_path, "a method takes an array or a page; read a file with read_pages")
    values = np.asarray(image)
    if takes_rgb and values.ndim == 3 and values.shape[2] == 3 and values.dtype.kind in "iuf":
        from ..reading.colour import luma

        return luma(values), values
    if values.ndim not in (1, 2):
        raise ThreshError(
            "unsupported",
            f"expected a 2-D grey image, not shape {values.shape}; pass one channel or plane,"
            " or convert colour to grey first",
        )
    return values, None
