"""`document` on skewed forms, and its time beside doxapy and the last release."""

import shutil
import sys
from pathlib import Path

import numpy as np
from PIL import Image

import thresh_cli

from .. import releases
from ..data import DATA
from ..releases import LAST
from . import corpus, office
from .document_forms import KINDS, form, letter
from .measure import peer, race, table, thresh

SKEWS = 1, -3, 5
TIMED_PAGES = 24
WITHOUT_LITERT = "import sys; sys.modules['ai_edge_litert'] = None; "
RUN = "import thresh_cli.__main__ as thresh; thresh.main()"


def forms() -> None:
    rows = []
    for number, kind in enumerate(KINDS):
        read, solid = [], []
        for at, (font, skew) in enumerate(zip(office.FONTS, SKEWS, strict=True)):
            page = form(kind, font, skew, [300, number, at])
            result = thresh_cli.document(page.image)
            # Tesseract finds no lines at all on some perfect pages at 5 degrees.
            level = Image.fromarray(result.mask * np.uint8(255))
            level = level.rotate(-skew, Image.Resampling.BILINEAR, fillcolor=255)
            read.append(office.share_read(np.asarray(level), page.words))
            solid += [1 - result.mask[page.solid].mean()] if page.solid.any() else []
        rows.append([kind, f"{min(read):.1%}", f"{min(solid):.1%}" if solid else ""])
    table("The worst of three skewed pages", ["Pages", "Words read", "Solid ink kept"], rows)


def speed(work: Path, rounds: int) -> None:
    def write_letter(number: int, stem: Path) -> None:
        Image.fromarray(letter(number)).save(f"{stem}.jpg", quality=90)

    out, rows = work / "out", []
    last = f"import sys; sys.path.insert(0, {str(releases.source(LAST, work))!r}); "
    for name, write in {"scans": corpus.FORMATS["JPEG"], "letters": write_letter}.items():
        source = corpus.folder(work, f"document {name}", TIMED_PAGES, write)
        ours = thresh("document", source, out, "-j", "1")
        commands = {
            "ours": ours,
            "numpy": [sys.executable, "-c", WITHOUT_LITERT + RUN, *ours[1:]],
            "last": [sys.executable, "-c", last + RUN, *ours[1:]],
            "last numpy": [sys.executable, "-c", last + WITHOUT_LITERT + RUN, *ours[1:]],
            "doxapy": peer("doxa_isauvola", source, out),
        }
        times = race(commands, out, min(rounds, 3))
        pairs = ("ours", "last"), ("numpy", "last numpy"), ("ours", "doxapy"), ("numpy", "doxapy")
        ratios = (f"{times[one] / times[other]:.2f}" for one, other in pairs)
        rows.append([name, f"{times['ours']:.2f} s", *ratios])
    heads = ["Pages", "Time", f"Over {LAST}'s", "Without LiteRT", "Over ISauvola's", "Without"]
    table(f"{TIMED_PAGES} JPEGs on one core", heads, rows)


def run(work: Path, rounds: int) -> None:
    fonts = all(map(office.font_file, office.FONTS))
    if not (shutil.which("tesseract") and fonts and (DATA / "truth").is_dir()):
        print("\ndocument: skipped; it needs THRESH_DATA, and what `office` needs")
        return
    forms()
    speed(work, rounds)
