"""The one way through: prepare, count, search, apply, finish, measure."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...clock import Clock
from ...errors import ThreshError, require
from . import figures
from .base import GlobalMethod, LocalMethod, Method, PairMethod
from .decision import Decision, constant_notice, decide, whole_levels
from .finish import class_greys, finish
from .plane import Levels, Plane
from .prepare import Prepared, prepare
from .result import Result
from .scale import Scale, above
from .steps import Options, Steps


class Outcome(NamedTuple):
    """A result, with the working that a plot shows."""

    result: Result
    plane: Plane
    decision: Decision | None


def segment(
    method: Method, plane: Plane, steps: Steps, clock: Clock, pooled: Decision | None = None
) -> Outcome:
    """Threshold one plane, by its own histogram or by a pool's decision."""
    if steps.foreground == "auto" and method.foreground:
        steps = replace(steps, foreground=method.foreground)
    prepared = prepare(plane, steps, pooled.scale.extent if pooled else None)
    plane = prepared.plane
    clock.lap("prepare")
    decision = plain_cut = None
    if isinstance(method, GlobalMethod):
        decision, mask = _threshold(method, prepared, steps.offset, clock, pooled)
        details, warnings = dict(decision.details), list(decision.warnings)
        untouched = plane is prepared.unbounded and not (steps.fill_holes or steps.min_size)
        if untouched and mask.dtype == bool and not isinstance(decision.method, PairMethod):
            plain_cut = decision.threshold
    else:
        assert isinstance(method, LocalMethod)
        mask, details = method.segment(plane, steps.offset)
        warnings = [constant_notice(plane.extent)] * (plane.extent.low == plane.extent.high)
    mask, finished = finish(mask, plane.valid, steps)

    classes = figures.measure(plane, mask, plain_cut, steps.invert)
    if not pooled:
        warnings += figures.low_contrast(plane, classes)
    if decision and decision.cut and not pooled and not steps.min_size:
        warnings += figures.lopsided(classes)
    offset: list[dict[str, Any]] = [{"step": "offset", "by": steps.offset}] if steps.offset else []
    result = Result(
        threshold=decision.threshold if decision else None,
        details=details,
        mask=mask,
        white_pixels=classes.white,
        white_fraction=classes.white / plane.pixels,
        separability=classes.separability,
        uniformity=classes.uniformity,
        threshold_units=prepared.units,
        steps=prepared.applied + offset + finished,
        warnings=warnings,
    )
    clock.lap("apply")
    return Outcome(result, plane, decision)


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

    decision = pooled or decide(method, prepared.plane.extent, count, offset)
    clock.lap("search")
    if decision.cut and isinstance(decision.method, PairMethod):
        levels = levels or Levels(prepared.plane, decision.scale)
        return decision, decision.method.apply(levels, whole_levels(decision.cut))
    values = prepared.unbounded.values
    if "thresholds" not in decision.details:
        return decision, above(values, decision.threshold)
    thresholds = decision.details["thresholds"] or [decision.threshold]
    mask = np.zeros(values.shape, np.uint8)
    for threshold, grey in zip(thresholds, class_greys(len(thresholds) + 1)[1:], strict=True):
        np.maximum(mask, above(values, threshold) * grey, out=mask)
    return decision, mask


def run(method: Method, image: np.ndarray, options: Options) -> Result:
    """The body of every library function."""
    settings: dict[str, Any] = dict(options)
    valid = settings.pop("valid", None)
    steps = Steps(**settings)
    values = np.asarray(image)
    if values.ndim not in (1, 2):
        raise ThreshError(
            "unsupported",
            f"expected a 2-D grey image, not shape {values.shape}; pass one channel or plane,"
            " or convert colour to grey first",
        )
    if valid is not None:
        valid = np.asarray(valid, bool)
        require(valid.shape == values.shape, "valid must have the shape of the image")
    if isinstance(image, np.ma.MaskedArray):
        unmasked = ~np.ma.getmaskarray(image)
        valid = unmasked if valid is None else valid & unmasked
    plane = Plane(np.atleast_2d(values), None if valid is None else np.atleast_2d(valid))
    result = segment(method, plane, steps, Clock()).result
    return replace(result, mask=result.mask.reshape(values.shape))
