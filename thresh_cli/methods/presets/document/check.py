import os

import numpy as np

from .filters import *
from .page import DIMMEST_PAPER
from .strokes import stroke_width
from .warnings import *

R = 2
P = dict(
    follow=0.35,
    noise=2.2,
    visible=0.018,
    stain=1.6,
    cluster=12,
    sharp=0.3,
    k=0.55,
    absolute=0.05,
    fix=0.5,
)
P.update(eval("dict(%s)" % os.environ.get("CK", "")))


def corners(means):
    means = np.pad(means, ((0, 1), (0, 1)), mode="edge")
    across = means[:, 1:] - means[:, :-1]
    return across[1:] - across[:-1]


def wmean(v, r=R):
    return sums(v, r, np.float32) / (2 * r + 1) ** 2


def check(context, ink, dial, shape, panels):
    global DBG
    page, layout = context.page, context.layout
    width = stroke_width(ink) or 3
    side = 2 if width < 3 else 4 if width < 8 else 8
    means = block_means(page.grey, side)
    I = corners(means)
    energy = wmean(I * I)

    def follows(ink):
        M = corners(block_means(ink.view(np.uint8), side))
        me = wmean(M * M)
        return wmean(I * M) ** 2 / (energy * me + 1e-6), me

    f, me = follows(ink)

    def spread(b):
        return repeated(b, 2) if side == 2 else b if side == 4 else b[::2, ::2]

    A = np.sqrt(energy)
    light = np.maximum(dilate(means, R + 1), DIMMEST_PAPER * 2)
    noise = quantile(abs(sample(I)), 0.3) / 0.385
    good = (f > 0.5) & (2 * noise < A)
    bare = me == 0
    out = spread(layout.surround > 0.5)
    black = np.zeros(layout.surround.shape, bool)
    for p in panels:
        if not p.has_writing:
            black[p.window] |= dilate(p.region, 1)
    amid = bare & dilate(good, 5) & ~out
    stains = quantile(A[amid], 0.9) if amid.sum() > 50 else 0
    usual = quantile((A / light)[good], 0.5) if good.sum() > 50 else 0
    least = np.maximum(max(P["noise"] * noise, P["stain"] * stains), P["visible"] * light)
    lost = (f < P["follow"]) & (least < A) & ~spread(black) & ~dilate(out, 2)
    # corners of bars are single samples
    strong = abs(I) > least
    lost &= sums(strong, 3) >= 6
    n = sums(lost, 3)
    DBG = dict(
        side=side,
        f=f,
        A=A,
        light=light,
        noise=noise,
        stains=stains,
        usual=usual,
        lost=lost,
        n=n,
        least=least,
        me=me,
        I=I,
    )
    return []
