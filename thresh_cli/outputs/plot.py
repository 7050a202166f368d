"""Plots that explain a threshold: the histogram, the criterion, the 2-D table, the swarm."""

import io
import threading
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..engine.base import Cut, Method, PairMethod
from ..engine.plane import Levels, histogram
from ..engine.scale import TABLE_LEVELS, Scale
from ..engine.segment import Decision, Segmentation
from ..methods.grad_otsu import GradOtsu
from ..methods.otsu2d import Otsu2d
from ..methods.pso import Pso
from ..methods.theta_entropy import ThetaEntropy, grey_weight
from ..text import figure
from ..writing.bitmaps import encode_png

BARS = "#b8bcc4"
CURVE = "#0072b2"
CUT = "#d55e00"
PANEL_INCHES = (5.0, 3.8)
DPI = 200
MAX_BARS = 512
# A peak this many times the typical bar hides the rest on a linear axis.
LOG_FROM = 50
GREY_LABELS = {"image": "grey level", "above-background": "grey level above the background"}
# matplotlib's text layout is not safe in threads.
_drawing = threading.Lock()


def plot(title: str, method: Method, segmentation: Segmentation) -> bytes:
    """One PNG with every panel that applies to the method."""
    decision = segmentation.decision
    cut = decision.cut if decision else None
    paired = decision is not None and cut is not None and isinstance(decision.method, PairMethod)
    units = segmentation.result.threshold_units
    grey = GREY_LABELS.get(units, f"grey level ({units.replace('=', ' = ')})")
    with _drawing, warnings.catch_warnings():
        # A file name may have letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph")
        count = 1 + paired + (cut is not None and cut.trace is not None)
        canvas = Figure((PANEL_INCHES[0] * count + (count == 1), PANEL_INCHES[1]), DPI)
        canvas.set_layout_engine("constrained")
        axes = canvas.subplots(1, count, squeeze=False)[0]
        canvas.suptitle(f"{title}: {method.name}", parse_math=False, fontsize=11)
        if decision and cut:
            _draw_search(axes[0], decision, cut, grey)
            if paired:
                _draw_table(axes[1], decision, cut, segmentation, grey)
            if cut.trace is not None:
                _draw_convergence(axes[2], cut.trace, decision)
        else:
            _draw_classes(axes[0], segmentation, grey)
        pixels = io.BytesIO()
        canvas.savefig(pixels, format="rgba", dpi=DPI)
        width, height = canvas.canvas.get_width_height()
    rgba = np.frombuffer(pixels.getvalue(), np.uint8).reshape(height, width, 4)
    return encode_png(rgba[..., :3], (DPI, DPI))


def _positions(levels: np.ndarray, scale: Scale, terms: int = 1) -> np.ndarray:
    """The middle of each level, or of each sum of `terms` levels, in the image's units."""
    if scale.origin is not None:
        return levels + float(terms * scale.origin)
    return (levels + terms / 2) * scale.step + float(terms * scale.extent.low)


def _bars(counts: np.ndarray, low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
    """Heights, and edges in levels, with deep histograms merged into fewer bars."""
    width = -(-(high - low + 1) // MAX_BARS)
    starts = np.arange(low, high + 1, width)
    return np.add.reduceat(counts[: high + 1], starts), np.append(starts, high + 1) - 0.5


def _count_axis(axes: Axes, heights: np.ndarray, label: str) -> None:
    if heights.max() > LOG_FROM * np.median(heights[heights > 0]):
        axes.set_yscale("log")
        axes.set_ylim(bottom=0.7)
    axes.set(xlabel=label, ylabel="pixels")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _legend(*axes: Axes) -> None:
    pairs = [pair for a in axes for pair in zip(*a.get_legend_handles_labels(), strict=True)]
    handles, labels = zip(*pairs, strict=True)
    axes[-1].legend(
        handles, labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False,
        fontsize=9, columnspacing=1.2, handlelength=1.6,
    )  # fmt: skip


def _draw_search(axes: Axes, decision: Decision, cut: Cut, grey: str) -> None:
    """The histogram along the threshold's own axis, with the criterion over it."""
    method, scale, counts = decision.method, decision.scale, decision.counts
    assert counts is not None
    scores = method.criterion(counts)
    label, terms, name = grey, 1, "criterion"
    if isinstance(method, PairMethod):
        label, terms, counts = _projection(method, counts)
        label = label.replace("grey level", grey)
    if scores.ndim == 2:
        scores, name = scores.max(axis=1), "best criterion"
    low, high = np.flatnonzero(counts)[[0, -1]].tolist()
    heights, edges = _bars(counts, low, high)
    axes.stairs(heights, _positions(edges, scale, terms), fill=True, color=BARS, label="histogram")
    _count_axis(axes, heights, label)

    right = axes.twinx()
    shown = np.flatnonzero(np.isfinite(scores[: high + 1]))
    right.plot(_positions(shown, scale, terms), scores[shown], color=CURVE, label=name)
    right.set_ylabel(method.criterion_name, color=CURVE)
    right.tick_params(axis="y", colors=CURVE)
    several = decision.details.get("thresholds") or decision.method.params.get("between")
    thresholds = several or [decision.threshold]
    text = ", ".join(map(figure, thresholds)) if len(thresholds) < 5 else f"× {len(thresholds)}"
    for at, threshold in enumerate(thresholds):
        right.axvline(threshold, color=CUT, ls="--", label=None if at else f"threshold {text}")
    _legend(axes, right)


def _projection(method: PairMethod, counts: np.ndarray) -> tuple[str, int, np.ndarray]:
    """Name what a 2-D method's threshold cuts, with the levels that add up in it, and count it."""
    if isinstance(method, ThetaEntropy):
        return "weighted grey level and neighbourhood mean", 1, method.by_line(counts)[0]
    if isinstance(method, Otsu2d) and method.split == "line":
        counts = np.diff(method.scatter(counts).first[0], prepend=0)
    if counts.ndim == 1:
        return "grey level + neighbourhood mean", 2, counts
    return "grey level", 1, counts.sum(axis=1)


def _draw_table(
    axes: Axes, decision: Decision, cut: Cut, segmentation: Segmentation, grey: str
) -> None:
    """The 2-D histogram with the corner or line that divides it."""
    method, scale, counts = decision.method, decision.scale, decision.counts
    assert isinstance(method, PairMethod) and counts is not None
    if counts.ndim == 1:
        # The method needs no table, so one is counted for the picture.
        scale = Scale.table(scale.extent)
        counts = Otsu2d(method.window, method.neighbours).count(Levels(segmentation.plane, scale))
    gradient = isinstance(method.target if isinstance(method, Pso) else method, GradOtsu)
    edges = np.arange(TABLE_LEVELS + 1) - 0.5
    x = _positions(edges, scale)
    y = edges * scale.step if gradient else x
    norm = LogNorm(1, max(counts.max(), 2))
    mesh = axes.pcolormesh(x, y, np.ma.masked_equal(counts.T, 0), norm=norm, cmap="viridis")
    axes.figure.colorbar(mesh, ax=axes, label="pixels", pad=0.02)
    f, second = (np.flatnonzero(counts.any(axis=other)) for other in (1, 0))
    axes.set(xlabel=grey, ylabel="gradient" if gradient else "neighbourhood mean")
    axes.set(xlim=(x[f[0]], x[f[-1] + 1]), ylim=(y[second[0]], y[second[-1] + 1]))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))

    threshold = decision.threshold
    if len(cut.levels) == 2:
        other = next(iter(decision.details.values()))
        label = f"corner ({figure(threshold)}, {figure(other)})"
        axes.plot([threshold, threshold, x[0]], [y[0], other, other], color=CUT, label=label)
        axes.plot([threshold, threshold], [other, y[-1]], color=CUT, ls=":", lw=1)
        axes.plot([threshold, x[-1]], [other, other], color=CUT, ls="-" if gradient else ":", lw=1)
        axes.plot(threshold, other, "o", color=CUT, ms=5, clip_on=False)
    else:
        # The line is a·f + b·g = threshold.
        a = b = 1.0
        if isinstance(method, ThetaEntropy):
            a = grey_weight(method.theta)
            b = 1 - a
        through = threshold / (a + b)
        reach = (x[-1] - x[0]) * np.array([-2, 2]) / max(a, b)
        equation = "f + g" if a + b == 2 else f"{a:.2f} f + {b:.2f} g"
        label = f"{equation} = {figure(threshold)}"
        axes.plot(through + b * reach, through - a * reach, color=CUT, label=label)
    _legend(axes)


def _draw_convergence(axes: Axes, trace: np.ndarray, decision: Decision) -> None:
    assert decision.counts is not None
    optimum = decision.method.criterion(decision.counts).max()
    axes.plot(np.arange(1, trace.size + 1), trace, "o-", color=CURVE, ms=3, label="swarm's best")
    axes.axhline(optimum, color=CUT, ls="--", label="exhaustive optimum")
    axes.set(xlabel="iteration", ylabel=decision.method.criterion_name)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(axis="y", useOffset=False)
    _legend(axes)


def _draw_classes(axes: Axes, segmentation: Segmentation, grey: str) -> None:
    """With no search to show, draw the greys that became black and those that became white."""
    plane, result = segmentation.plane, segmentation.result
    scale = Scale.fine(plane.extent)
    levels = scale.levels(plane.values) if plane.extent.low < plane.extent.high else None
    if levels is None:
        axes.bar([plane.extent.low], [plane.pixels], color=BARS, label="every pixel")
        heights = np.array([plane.pixels])
    else:
        counts, white = plane.counts(), histogram(levels, scale.size, result.mask > 0)
        low, high = np.flatnonzero(counts)[[0, -1]].tolist()
        heights, _ = _bars(counts, low, high)
        for part, colour, name in ((white, BARS, "white"), (counts - white, CURVE, "black")):
            bars, edges = _bars(part, low, high)
            label = f"{name} in the mask"
            axes.stairs(
                bars, _positions(edges, scale), fill=True, color=colour, alpha=0.7, label=label
            )
    if result.threshold is not None:
        label = f"threshold {figure(result.threshold)}"
        axes.axvline(result.threshold, color=CUT, ls="--", label=label)
    _count_axis(axes, heights, grey)
    _legend(axes)
