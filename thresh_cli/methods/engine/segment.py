"""The one way through: prepare, count, search, apply, finish, measure."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...clock import Clock
from ...errors import Notice
from ..histogram.plane import Levels, Plane
from ..histogram.scale import Scale, above, is_shallow
from ..steps.finish import Finished, Spacing, class_greys, finish
from ..steps.prepare import Prepared, prepare
from ..steps.settings import Steps
from . import doubts, figures
from .base import Details, GlobalMethod, GreyMethod, LocalMethod, Method, PairMethod
from .decision import Decision, constant_notice, decide, whole_levels
from .result import Result


class Draft(NamedTuple):
    """A mask as the method gave it, before the finishing steps."""

    mask: np.ndarray
    prepared: Prepared
    decision: Decision | None
    details: Details
    warnings: list[Notice]
    seeds: np.ndarray | None = None
    pooled: bool = False


class Outcome(NamedTuple):
    """A result, with the working that a plot shows."""

    result: Result
    plane: Plane
    decision: Decision | None


def segment(
    method: Method, plane: Plane, steps: Steps, clock: Clock, pooled: Decision | None = None
) -> Outcome:
    """Threshold one plane, by its own histogram or by a pool's decision."""
    draft = make_draft(method, plane, steps, clock, pooled)
    dark = objects_are_dark(method, steps)
    outcome = conclude(draft, finish(draft.mask, plane.valid, steps, dark, draft.seeds), steps)
    clock.lap("apply")
    return outcome


def segment_volume(
    method: Method,
    planes: list[Plane],
    steps: Steps,
    clock: Clock,
    pooled: Decision | None,
    spacing: Spacing,
) -> list[Outcome]:
    """Threshold each plane, and finish them as one, so that an object is kept or dropped whole."""
    from ..steps.volume import stacked, stacked_valid

    drafts = [make_draft(method, plane, steps, clock, pooled) for plane in planes]
    seeds = None
    if any(draft.seeds is not None for draft in drafts):
        blank = np.zeros(planes[0].values.shape, np.float32)
        seeds = stacked([blank if draft.seeds is None else draft.seeds for draft in drafts])
    masks, dark = stacked([draft.mask for draft in drafts]), objects_are_dark(method, steps)
    finished = finish(masks, stacked_valid(planes), steps, dark, seeds, spacing)
    outcomes = [
        conclude(draft, finished._replace(mask=mask), steps)
        for draft, mask in zip(drafts, finished.mask, strict=True)
    ]
    clock.lap("apply")
    return outcomes


def objects_are_dark(method: Method, steps: Steps) -> bool:
    """In a draft. With no word on the objects, they are whatever ends up white."""
    named = method.foreground or steps.foreground
    return steps.invert if named == "auto" else named == "dark"


def make_draft(
    method: Method, plane: Plane, steps: Steps, clock: Clock, pooled: Decision | None = None
) -> Draft:
    lighting = steps
    if steps.flatten and steps.foreground == "auto" and method.foreground:
        lighting = replace(steps, foreground=method.foreground)
    prepared = prepare(plane, lighting, pooled.scale.extent if pooled else None)
    plane = prepared.plane
    clock.lap("prepare")
    if isinstance(method, GlobalMethod):
        decision, mask = _threshold(method, prepared, steps.offset, clock, pooled)
        details, warnings = dict(decision.details), list(decision.warnings)
        if (weak := steps.hysteresis) is not None:
            from ..steps.hysteresis import grown

            dark = objects_are_dark(method, steps)
            mask = grown(mask, prepared.unbounded, weak, dark)
            warnings += doubts.idle_hysteresis(weak, decision.threshold, dark)
        return Draft(mask, prepared, decision, details, warnings, pooled=bool(pooled))
    assert isinstance(method, LocalMethod)
    mask, details, notices, seeds = method.segment(plane, steps)
    warnings = list(notices)
    if plane.extent.low == plane.extent.high:
        warnings.append(constant_notice(plane.extent))
    else:
        warnings += doubts.featureless(plane, mask, method.foreground)
    return Draft(mask, prepared, None, details, warnings, seeds)


def plain_cut(draft: Draft, steps: Steps) -> float | None:
    """The threshold, if the finished mask is just that cut of the plane, or its inverse."""
    prepared, decision = draft.prepared, draft.decision
    untouched = prepared.plane is prepared.unbounded and not steps.tidies
    if decision and untouched and draft.mask.dtype == bool:
        return None if isinstance(decision.method, PairMethod) else decision.threshold
    return None


def conclude(
    draft: Draft, finished: Finished, steps: Steps, classes: figures.Classes | None = None
) -> Outcome:
    """Measure the finished mask, unless `classes` has, and say what is doubtful about it."""
    prepared, decision, mask = draft.prepared, draft.decision, finished.mask
    plane = prepared.plane
    classes = classes or figures.measure(plane, mask, plain_cut(draft, steps), steps.invert)
    warnings = list(draft.warnings)
    if not draft.pooled:
        warnings += doubts.low_contrast(plane, classes)
        if decision and decision.cut and not steps.min_size:
            warnings += doubts.lopsided(classes)
    moved: list[dict[str, Any]] = [{"step": "offset", "by": steps.offset}] if steps.offset else []
    if steps.hysteresis is not None:
        moved.append({"step": "hysteresis", "low": steps.hysteresis})
    result = Result(
        threshold=decision.threshold if decision else None,
        details=draft.details,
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
        return above(values, decision.threshold)
    thresholds = decision.details["thresholds"] or [decision.threshold]
    mask = np.zeros(values.shape, np.uint8)
    for threshold, grey in zip(thresholds, class_greys(len(thresholds) + 1)[1:], strict=True):
        np.maximum(mask, above(values, threshold) * grey, out=mask)
    return mask
