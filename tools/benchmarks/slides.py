"""A gigapixel slide, by bands, beside libvips."""

from pathlib import Path

from . import corpus
from .measure import CORE, metered, peer, table, thresh

SIDE = 49152


def run(work: Path, rounds: int) -> None:
    out = work / "out"
    out.mkdir(exist_ok=True)
    whole, quarter = (corpus.slide(work, height, SIDE) for height in (SIDE, SIDE // 4))
    vips_seconds, vips_peak = metered(peer("libvips_otsu", whole, out))
    rows = [["libvips, Otsu", f"{vips_seconds:.1f} s", "1.00", f"{vips_peak:.0f} MB", ""]]
    for words in (*CORE, "otsu --as tiff"):
        method, *options = words.split()
        options += ["--max-pixels", str(SIDE**2)]
        (seconds, peak), (_, low) = (
            metered(thresh(method, s, out, *options)) for s in (whole, quarter)
        )
        ratio = f"{seconds / vips_seconds:.2f}"
        rows.append([f"`{words}`", f"{seconds:.1f} s", ratio, f"{peak:.0f} MB", f"{low:.0f} MB"])
    heads = ["Command", "Time", "Of libvips'", "Peak memory", "At a quarter of the height"]
    table(f"One {SIDE:,} × {SIDE:,} tiled TIFF", heads, rows)
