"""Pairs of screenshots and charts for `thresh diff`, each with a known change or with none."""

import base64
import io
import os
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from PIL import Image

from ..browser import chromium

Look = dict[str, Any]
# The limits were chosen on the first set. The second has other fonts, themes and seeds.
FONTS = {
    "chosen": "arimo inter tinos roboto-mono open-sans lato".split(),
    "held-out": "roboto merriweather source-code-pro montserrat noto-sans oswald".split(),
}
# The page, a card, text, muted text, rules and a button.
THEMES = {
    "chosen": [
        "ffffff ffffff 222222 999999 eeeeee 2e7d32",
        "0d1117 161b22 e6edf3 7d8590 30363d 1f6feb",
        "fdf6e3 eee8d5 586e75 268bd2 ddd6c1 dc322f",
        "f3f4f6 ffffff 111827 dc2626 e5e7eb 7c3aed",
    ],
    "held-out": [
        "fafafa ffffff 3c4043 9aa0a6 e8eaed 1a73e8",
        "282a36 343746 f8f8f2 ff79c6 44475a 6272a4",
        "0b2545 13315c eef4ed 8da9c4 24476f e85d04",
        "fff7ed ffedd5 431407 0f766e fed7aa be123c",
    ],
}
PAGES, CHARTS = 18, 4
# Digits that differ by few pixels.
ALIKE = ["83", "89", "56", "68", "08", "17", "39", "65"]
# Text is smoothed by the colours of an LCD, but for that in a transparent layer.
FONTCONFIG = """<fontconfig><include>/etc/fonts/fonts.conf</include><match>
<edit name="rgba"><const>rgb</const></edit><edit name="lcdfilter"><const>lcddefault</const></edit>
</match></fontconfig>"""
PAGE = """<body style="margin:0;background:#{page};color:#{text};font:{size}px/20px '{font}'">
<style>b,u,td span{{position:relative;left:{nudge}px}} u{{text-decoration:none}}
td{{padding:4px;border-bottom:1px solid #{rule}}} *{{text-rendering:{hinting}}}</style>
<div style="will-change:{layer};padding:{top}px 12px">
<div style="background:#{card};border-radius:{radius}px;padding:10px;box-shadow:{shadow}">
<b style="font-size:1.4em">Monthly report</b><br>
<u style="color:#{muted};text-decoration:{line}">Paid {faint}4 of the {word} orders</u><br>
<u style="font-weight:{weight};color:#{ink}">Total: 1{comma}2{digit}4.00</u><br>
<span style="background:#{button};color:#fff;border-radius:5px;padding:4px 10px;
display:inline-block"><u style="left:calc({label}px + {nudge}px)">Pay ${price}.00</u></span>
<svg width=110 height=28 style="vertical-align:top" fill="none" stroke="#{text}">
<g transform="translate({slip} {slip})"><circle cx=14 cy=14 r=9 />
<path d="M9 14l4 4l6 -8" opacity={tick} /><circle cx=36 cy=14 r=3 stroke=none fill="#{dot}" />
<path d="M48 22l12 -12l12 {peak}l14 -9l18 12" stroke="#{button}" stroke-width=1.5 /></g></svg>
</div><table style="width:100%;border-collapse:collapse;font:inherit">{rows}</table></div>"""
CARD = '<div style="float:left;width:320px;height:270px">{}</div>'
ROW = "<tr><td><span>Order {}</span><td><span>{}</span><td align=right><span>{:.2f}</span>"
GOODS = ["Copper kettle", "Garden hose", "Linen towel", "Quay lamp", "Fig jam", "Wool scarf"]


class Pair(NamedTuple):
    kind: str
    changed: bool
    new: Path
    approved: Path
    shift: int = 0


def _towards(colour: str, other: str, levels: int) -> str:
    """The colour, with its farthest channel moved this many levels towards the other."""
    ours, theirs = bytes.fromhex(colour), bytes.fromhex(other)
    share = levels / max(abs(a - b) for a, b in zip(ours, theirs, strict=True))
    return bytes(round(a + share * (b - a)) for a, b in zip(ours, theirs, strict=True)).hex()


def _page_looks(part: str, number: int) -> tuple[Look, dict[str, Look], dict[str, Look]]:
    """A page, with what makes each kind of noise and each kind of change."""
    rng = random.Random(f"{part} {number}")
    page, card, text, muted, rule, button = THEMES[part][(number + number // 12) % 4].split()
    digit, faint, price = (rng.sample(rng.choice(ALIKE), 2) for _ in range(3))
    rows = [ROW.format(1040 + n, goods, rng.uniform(5, 400)) for n, goods in enumerate(GOODS)]
    look: Look = {"page": page, "card": card, "text": text, "ink": text, "muted": muted}
    look |= {"font": FONTS[part][number % 6], "size": rng.randint(11, 16), "button": button}
    look |= {"digit": digit[0], "faint": faint[0], "price": price[0], "rows": "".join(rows[:4])}
    look |= {"nudge": 0, "slip": 0, "top": 12, "label": 0, "radius": 8, "peak": 7, "tick": 1}
    look |= {"layer": "transform", "hinting": "auto", "shadow": "0 1px 3px #0005", "line": "none"}
    look |= {"word": "last", "comma": ",", "weight": 400, "dot": "22a355", "rule": rule}
    lcd: Look = {"layer": "auto"}
    nudged = {"nudge": rng.choice([0.25, 0.33, 0.4, 0.5])}
    jpeg = {"jpeg": rng.choice([75, 80, 85, 90, 95])}
    noise: dict[str, Look] = {
        "LCD text": lcd,
        "sub-pixel text": nudged,
        "sub-pixel shapes": {"slip": rng.choice([0.2, 0.3, 0.4, 0.5])},
        "JPEG": jpeg,
        "two kinds of noise": lcd | (jpeg if number % 2 else nudged),
        "hinting": {"hinting": "geometricPrecision"},
        "moved 1 pixel, with --shift 1": {"top": 13} if number % 2 else {"label": 1},
    }
    characters: dict[str, Look] = {
        "digit": {"digit": digit[1]},
        "digit in muted text": {"faint": faint[1]},
        "digit on a button": {"price": price[1]},
        "letter": {"word": rng.choice(["lost", "list", "fast"])},
        "comma to full stop": {"comma": "."},
    }
    colours = {
        "text colour, 25 levels": {"ink": _towards(text, card, 25)},
        "flat colour, 6 levels": {"card": _towards(card, text, 6)},
        "button colour, 12 levels": {"button": _towards(button, "808080", 12)},
        "colour of a 6-pixel dot": {"dot": "b8860b"},
        "faint rules gone": {"rule": page},
    }
    changes = characters | colours
    for name, kinds in (("character", characters), ("colour", colours)):
        for how, more in (("LCD text", lcd), ("sub-pixel text", nudged), ("JPEG", jpeg)):
            changes[f"{name}, under {how}"] = rng.choice(list(kinds.values())) | more
    changes |= {
        "character, with --shift 1": rng.choice(list(characters.values())) | {"top": 13},
        "bold or underline": {"weight": 700} if number % 2 else {"line": "underline"},
        "icon or line": {"tick": 0} if number % 2 else {"peak": 9},
        "corner or shadow": {"radius": 3} if number % 2 else {"shadow": "none"},
        "moved 1 pixel": {"top": 13} if number % 2 else {"label": 1},
        "row inserted": {"rows": "".join([*rows[:2], rows[5], *rows[2:4]])},
    }
    return look, noise, changes


def _chart_looks(part: str, number: int) -> tuple[Look, dict[str, Look], dict[str, Look]]:
    styles = ["default", "ggplot"] if part == "chosen" else ["bmh", "dark_background"]
    look: Look = {"seed": f"{part} {number}", "style": styles[number % 2]}
    look |= {"dpi": (100, 80)[number // 2]}
    look |= {"slip": 0, "year": 2028, "point": 0, "colour": "#1f77b4", "dashes": "-", "width": 1.5}
    noise: dict[str, Look] = {"chart: sub-pixel curve": {"slip": 0.3}, "chart: JPEG": {"jpeg": 85}}
    changes: dict[str, Look] = {
        "chart: digit": {"year": 2023},
        "chart: a point moved 2%": {"point": 0.02},
        "chart: colour": {"colour": "#1f77d8"},
        "chart: line style": {"dashes": "--"} if number % 2 else {"width": 2},
    }
    return look, noise, changes


def _chart(look: Look) -> bytes:
    from matplotlib import style
    from matplotlib.figure import Figure

    rng, out = random.Random(look["seed"]), io.BytesIO()
    values = [rng.uniform(0.1, 0.9) for _ in range(12)]
    values[5] += look["point"]
    with style.context(look["style"]):
        axes = Figure((4, 3), look["dpi"]).subplots()
        axes.set(xlim=(-1, 12), ylim=(0, 1), title=f"Sales in {look['year']}")
        places = [at + look["slip"] * 13 / axes.bbox.width for at in range(12)]
        axes.plot(places, values, look["dashes"], color=look["colour"], lw=look["width"])
        axes.bar(range(12), [rng.uniform(0, 0.2) for _ in values], color="#ff7f0e")
        axes.figure.savefig(out, format="png")  # type: ignore[union-attr]
    return out.getvalue()


def _samples(part: str) -> Iterator[tuple[str, Look, dict[str, Look], dict[str, Look]]]:
    yield from ((f"page{n}", *_page_looks(part, n)) for n in range(PAGES))
    yield from ((f"chart{n}", *_chart_looks(part, n)) for n in range(CHARTS))


def _save(path: Path, draw: Callable[[Look], bytes], look: Look) -> None:
    """What has been through JPEG is a PNG again, so that no tool can tell by the format."""
    path.write_bytes(draw(look))
    if "jpeg" in look:
        with Image.open(path) as image:
            image.convert("RGB").save(lossy := io.BytesIO(), "JPEG", quality=look["jpeg"])
        Image.open(lossy).save(path, compress_level=1)


def pairs(work: Path, part: str) -> list[Pair]:
    """Drawn once into `work`, which must hold the fonts, in node_modules."""
    found, looks = [], {}
    for name, look, noise, changes in _samples(part):
        approved = work / part / f"{name}.png"
        looks[approved] = look
        for at, (kind, more) in enumerate((noise | changes).items()):
            new = approved.with_stem(f"{name}_{at}")
            looks[new] = look | more
            found.append(Pair(kind, kind in changes, new, approved, int("--shift" in kind)))
    _draw(work, part, looks)
    return found


def full_hd(work: Path, count: int) -> list[tuple[Path, Path]]:
    """New and approved screens of 24 cards, which differ in one digit of one card."""
    looks, found = {}, []
    for number in range(count):
        look, _, changes = _page_looks("chosen", number)
        found.append((work / f"chosen/hd{number}_new.png", work / f"chosen/hd{number}.png"))
        for path, card in zip(found[-1], (look | changes["digit"], look), strict=True):
            looks[path] = look | {"cards": [card if at == number else look for at in range(24)]}
    _draw(work, "chosen", looks)
    return found


def _draw(work: Path, part: str, looks: dict[Path, Look]) -> None:
    looks = {path: look for path, look in looks.items() if not path.exists()}
    if not looks:
        return
    (work / part).mkdir(exist_ok=True)
    (work / "fonts.conf").write_text(FONTCONFIG)
    settings = {"FONTCONFIG_FILE": str(work / "fonts.conf")}
    with mock.patch.dict(os.environ, settings), chromium() as browser:
        page = browser.new_page()
        for font in FONTS[part]:
            file = work / f"node_modules/@fontsource/{font}/files/{font}-latin-400-normal.woff2"
            source = f"url(data:font/woff2;base64,{base64.b64encode(file.read_bytes()).decode()})"
            load = "async ([n, s]) => { document.fonts.add(await new FontFace(n, s).load()) }"
            page.evaluate(load, [font, source])

        def screenshot(look: Look) -> bytes:
            cards = [CARD.format(PAGE.format(**card)) for card in look.get("cards", ())]
            width, height = (1920, 1080) if cards else (320, 290)
            page.set_viewport_size({"width": width, "height": height})
            html = "".join(cards) or PAGE.format(**look)
            page.evaluate("html => document.documentElement.innerHTML = html", html)
            return page.screenshot()

        for path, look in looks.items():
            _save(path, screenshot if "font" in look else _chart, look)
