"""From a seed to a page."""

from dataclasses import replace

import numpy as np

from .capture import capture, fading
from .judge import legible_words
from .layout import lay_out
from .page import SweepPage
from .sheet import Sheet
from .style import choose_style


def draw_page(seed: int) -> SweepPage:
    style = choose_style(seed)
    rng = np.random.default_rng([seed, 1])
    sheet = Sheet(style, fading(rng, style))
    blocks = lay_out(rng, sheet)
    page = capture(rng, sheet)
    words = legible_words(page)
    traits: dict[str, object] = {
        "seed": seed,
        "kind": style.kind,
        "device": style.device,
        "dpi": style.dpi,
        "font": style.font,
        "points": round(style.size * 72 / style.dpi, 1),
        "paper": style.paper,
        "ink": style.ink,
        "faded_to": round(style.faded_to, 2),
        "margin": style.margin,
        "blocks": blocks,
        "not_counted": len(page.words) - len(words),
    }
    return replace(page, words=words, traits=traits | page.traits)
