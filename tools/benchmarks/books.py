"""A PDF in and a PDF out, and the object table of a crowded image."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import thresh_cli

from . import corpus
from .measure import THRESH, metered, table, thresh

WORDS = "the parish council met on monday and agreed to mend bridge before winter came".split()
DPI = 200


def lines(number: int) -> list[str]:
    rng = np.random.default_rng(number)
    return [" ".join(rng.choice(WORDS, 8)) for _ in range(26)]


def drawn_page(number: int) -> Image.Image:
    """A5, with uneven light and grain."""
    page = Image.new("L", (1165, 1654), 235)
    for row, line in enumerate(lines(number)):
        ImageDraw.Draw(page).text((90, 110 + 55 * row), line, 40, ImageFont.load_default(32))
    grain = np.random.default_rng(number).integers(-5, 6, (1654, 1165), np.int8)
    return Image.fromarray((page * np.linspace(0.75, 1, 1165, dtype="f4") + grain).astype(np.uint8))


def libtiff_bytes(mask: np.ndarray) -> int:
    file = io.BytesIO()
    Image.fromarray(~mask).save(file, "TIFF", compression="group4", strip_size=mask.size)
    return file.tell()


def words_read(mask: np.ndarray, number: int, out: Path) -> float:
    Image.fromarray(mask).save(out / "page.png", dpi=(DPI, DPI))
    command = ["tesseract", str(out / "page.png"), "-", "--psm", "6"]
    read = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    wanted = " ".join(lines(number)).split()
    return sum(min(read.count(word), wanted.count(word)) for word in WORDS) / len(wanted)


def kept_pdf(work: Path, out: Path) -> None:
    """With `otsu`, whose own memory is too little to hide that of the rewriting."""
    rows = []
    for count in (30, 300):
        source = corpus.pdf(work, f"book {count}", count, drawn_page, DPI)
        command = thresh("otsu", source, out / "kept.pdf", "-j", "1")
        plain, kept = metered(command), metered([*command, "--keep-pdf"])
        rows.append(
            [count, f"{plain[1]:.0f} MB", f"{kept[1]:.0f} MB", f"{kept[0] / plain[0]:.2f}×"]
        )
    heads = ["Pages", "Peak memory", "With `--keep-pdf`", "Time with it"]
    table("`otsu book.pdf -o out.pdf -j 1`", heads, rows)


def run(work: Path, rounds: int) -> None:
    out, rows = work / "out", []
    out.mkdir(exist_ok=True)
    for count in (30, 300):
        source, result = corpus.pdf(work, f"book {count}", count, drawn_page, DPI), out / "out.pdf"
        seconds, peak = metered([*THRESH, "document", source, "-o", result])
        group4 = sum(libtiff_bytes(page.values > 0) for page in thresh_cli.read_pages(result))
        valid = read = "not installed"
        if shutil.which("qpdf"):
            failed = subprocess.run(["qpdf", "--check", result], capture_output=True).returncode
            valid = "fails" if failed else "passes"
        if shutil.which("tesseract"):
            pages = thresh_cli.read_pages(result, pages=(1, count // 2, count))
            read = f"{min(words_read(p.values > 0, (p.number or 1) - 1, out) for p in pages):.1%}"
        size = f"{result.stat().st_size / group4:.3f}"
        rows.append([count, f"{seconds:.1f} s", f"{peak:.0f} MB", size, valid, read])
    heads = ["Pages", "Time", "Peak memory", "Size, of libtiff's Group 4", "`qpdf --check`"]
    table("`document book.pdf -o out.pdf`", [*heads, "Words that Tesseract reads"], rows)

    kept_pdf(work, out)

    times = {}
    for count in (10_000, 100_000):
        source = corpus.crowd(work, count)
        times[count] = metered(thresh("otsu", source, out, "--objects", out / "objects.csv"))[0]
        assert (out / "objects.csv").read_text().count("\n") == count + 1
    rows = [[f"{n:,}", f"{t:.1f} s", f"{t / times[10_000]:.1f}×"] for n, t in times.items()]
    table("`--objects` on one image", ["Objects", "Time", "Growth"], rows)
