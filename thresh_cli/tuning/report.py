"""Say what a search found, to people and to programs."""

import json
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from ..errors import Notice
from ..report.status import subject
from ..results import SCHEMA
from ..text import visible
from .example import PageExample
from .recipe import Recipe
from .search import Tuned

# Below this F-measure, masks are plainly wrong to the eye.
POOR = 0.7
ENOUGH_EXAMPLES = 3
Command = Callable[[Recipe], str]


class Saved(NamedTuple):
    file: str
    job: str
    command: str


def warnings_of(tuned: Tuned) -> list[Notice]:
    notices = []
    if (score := min(fmean(tuned.scores), fmean(tuned.held_out or tuned.scores))) < POOR:
        message = (
            f"nothing fits well (F-measure {score:.2f}); check that the truths match their images"
            " and show the objects in one colour, or give more examples of one kind"
        )
        if not tuned.estimates:
            message += "; if no threshold can follow these objects, try --learn"
        notices.append(Notice("poor-fit", message))
    if len(tuned.scores) < ENOUGH_EXAMPLES:
        message = "so few examples say little about other images; give about five"
        notices.append(Notice("few-examples", message))
    return notices


def _held_out(tuned: Tuned) -> Sequence[float | None]:
    return (None,) if tuned.held_out is None else tuned.held_out


def as_text(
    tuned: Tuned, used: Sequence[PageExample], command: Command, saved: Saved | None
) -> str:
    def row(scores: Sequence[float | None], label: str) -> str:
        return "".join(f"{'-' if s is None else f'{s:.3f}':>8}  " for s in scores) + label

    held_out = _held_out(tuned)
    estimate = fmean(tuned.held_out) if tuned.held_out else None
    lines = [f"{'default':>8}  {'tuned':>8}  {'left out':>8}  F-measure of"]
    for each, *scores in zip(used, tuned.plain_scores, tuned.scores, held_out, strict=True):
        lines.append(row(scores, subject(each.record)))
    lines.append(row([fmean(tuned.plain_scores), fmean(tuned.scores), estimate], "the mean"))
    plain = tuned.plain.name + " --invert" * tuned.plain.invert
    lines.append("")
    if both := tuned.estimates:
        lines.append(
            f"On examples left out, the learned model scores {both['learned']:.3f},"
            f" and the best plain recipe {both['recipe']:.3f}."
        )
    lines += [f"The best method at its defaults is {plain}. The best recipe is:", ""]
    lines += [f"  {visible(command(tuned.recipe))}", ""]
    if estimate is not None:
        lines.append(f"Expect about {estimate:.2f} on new images, from those left out in turn.")
    if saved:
        lines.append(visible(f"Saved in {saved.file}. To use it: {saved.command} INPUT..."))
    else:
        lines.append("Add --save thresh.toml to keep it as a job for `thresh run`.")
    return "\n".join(lines)


def as_json(
    tuned: Tuned,
    found: Sequence[PageExample],
    command: Command,
    job: dict[str, Any],
    saved: Saved | None,
) -> str:
    scores = zip(tuned.scores, _held_out(tuned), tuned.plain_scores, strict=True)
    results = []
    for record, example, _ in found:
        fields = record.as_json()
        own, held_out, plain = next(scores) if example else (None, None, None)
        results.append(
            {name: fields[name] for name in ("input", "page", "truth", "warnings", "error")}
            | {"status": record.status if example or record.error else "skipped"}
            | {"f_measure": own, "held_out": held_out, "default": plain}
        )
    summary = {
        "command": command(tuned.recipe),
        "job": job,
        "f_measure": fmean(tuned.scores),
        "estimate": fmean(tuned.held_out) if tuned.held_out else None,
        "default": {"command": command(tuned.plain), "f_measure": fmean(tuned.plain_scores)},
        "examples": len(tuned.scores),
        "recipes": tuned.tried,
        "saved": saved._asdict() if saved else None,
        "warnings": [notice._asdict() for notice in warnings_of(tuned)],
        "estimates": tuned.estimates,
    }
    return json.dumps({"schema": SCHEMA, "results": results, "summary": summary}, allow_nan=False)
