"""Small pages, drawn large and reduced, so that things can move by a quarter of a pixel."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

ROW = 24


def page(
    total="1,284", nudge=0, ink="#222222", card="#ffffff", rule="#eeeeee", rows="ABC", **layout
):
    width, left = layout.get("width", 160), layout.get("sidebar", 0)
    image = Image.new("RGB", (4 * width, 4 * layout.get("height", 70 + ROW * len(rows))), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(48)
    draw.rectangle((4 * left + 24, 16, 4 * left + 500, 200), card)
    draw.text((4 * left + 40 + 4 * nudge, 30), f"Total: {total}", ink, font)
    draw.rectangle((4 * left + 40, 112, 4 * left + 279, 191), "#2e7d32")
    draw.text((4 * left + 60 + 4 * nudge, 122), "Pay now", "white", font)
    for at, name in enumerate(rows):
        top = 4 * (60 + ROW * at)
        draw.text((4 * left + 40 + 4 * nudge, top + 16), f"Order {name * 3}", "#222222", font)
        draw.rectangle((4 * left + 24, top + 92, 4 * left + 500, top + 95), rule)
    for at in range(4 if left else 0):
        draw.text((10, 40 + 140 * at), f"Menu {at}", "#1a73e8", font)
    return np.asarray(image.reduce(4))


def through_jpeg(pixels, quality=80):
    Image.fromarray(pixels).save(out := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(out))


def for_lcd(**look):
    """Each colour is seen a third of a pixel from the next."""
    nudges = (0.25, 0, -0.25)
    return np.dstack([page(**look, nudge=by)[..., at] for at, by in enumerate(nudges)])
