"""The review page: what it costs to write, how fast it opens and scrolls, and what it finds."""

import shutil
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import Browser

from thresh_cli.engine.plane import Plane
from thresh_cli.outputs.pictures import as_bytes
from thresh_cli.outputs.review.outliers import image_features, mask_features, outliers, sample

from ..batches import FAULTS, cells, photographed
from ..browser import CHROMIUM, address, chromium, settle
from ..data import DATA
from . import corpus
from .measure import race, table, thresh

A4, PAGES, IMAGES = (3508, 2480), 6, 5000
# Each has images from one instrument or one book.
LIKE_SETS = ("nuclei_u2os", "nuclei_nih3t3", "other_worms", "pages_noisyoffice", "pages_monk")
# The gaps between frames while the grid moves by 40 pixels in each: a brisk turn of the wheel.
SCROLL = """async () => {
    const times = [];
    while (times.length <= 300) {
        times.push(await new Promise(requestAnimationFrame));
        document.getElementById("scroller").scrollTop += 40;
    }
    return times.slice(1).map((time, at) => time - times[at]);
}"""


def run(work: Path, rounds: int) -> None:
    writing(work, min(rounds, 3))
    if CHROMIUM:
        browsing(work, rounds)
    if DATA.is_dir():
        finding()


def writing(work: Path, rounds: int) -> None:
    def write(number: int, stem: Path) -> None:
        Image.fromarray(corpus.page(number, A4, "RGB")).save(f"{stem}.jpg", quality=90)

    source, out = corpus.folder(work, "colour a4", PAGES, write), work / "out"
    commands = {
        name: thresh("sauvola", source, out, "--jobs", "1", *[name, out / "pictures"] * bool(name))
        for name in ("", "--overlay", "--html")
    }
    times, rows = race(commands, out, rounds), []
    for name in ("--overlay", "--html"):
        shutil.rmtree(out)
        subprocess.run(commands[name], check=True, capture_output=True)
        size = sum(path.stat().st_size for path in (out / "pictures").rglob("*.*"))
        rows.append(
            [f"`{name}`", f"{times[name] / times['']:.2f}×", f"{size / PAGES / 1e6:.2f} MB"]
        )
    table("`sauvola` on colour A4 pages at 300 dpi", ["With", "Time", "Size a page"], rows)


def browsing(work: Path, rounds: int) -> None:
    rng = np.random.default_rng(0)
    masks = [cells(rng, (240, 320)) for _ in range(20)]

    def write(number: int, stem: Path) -> None:
        Image.fromarray(photographed(np.roll(masks[number % 20], number), rng)).save(f"{stem}.jpg")

    source, folder = corpus.folder(work, "fields", IMAGES, write), work / "review"
    command = thresh("otsu", source, work / "out", "--no-write", "--html", folder)
    subprocess.run(command, check=True, capture_output=True)
    with chromium() as browser:
        rows = [
            visit(browser, folder, rounds, *view) for view in (("Split", "p"), ("Outline", "o"))
        ]
    heads = ["View", "Open and drawn", "Median frame", "95th percentile", "Page's CPU a frame"]
    table(f"{IMAGES:,} images in Chromium at 1440 × 900, with no graphics card", heads, rows)


def visit(browser: Browser, folder: Path, rounds: int, view: str, key: str) -> list[str]:
    seconds = []
    for left in reversed(range(rounds)):
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        start = time.perf_counter()
        page.goto(address(folder))
        page.keyboard.press(key)
        settle(page)
        seconds.append(time.perf_counter() - start)
        if left:
            page.close()
    meter = page.context.new_cdp_session(page)
    meter.send("Performance.enable", {"timeDomain": "threadTicks"})
    frames = page.evaluate(SCROLL)
    spent = {m["name"]: m["value"] for m in meter.send("Performance.getMetrics")["metrics"]}
    page.close()
    busy = f"{1000 * spent['TaskDuration'] / len(frames):.1f} ms"
    quantiles = (f"{ms:.0f} ms" for ms in np.percentile(frames, [50, 95]))
    return [view, f"{statistics.median(seconds):.1f} s", *quantiles, busy]


def finding() -> None:
    """Each image's truth stands for a good mask, and is spoilt in turn."""

    def features(mask: np.ndarray, grey: np.ndarray) -> dict[str, float]:
        return image_features(grey) | mask_features(mask, grey)

    rng, rows = np.random.default_rng(0), []
    for name in LIKE_SETS:
        folder, pairs = DATA / "truth" / name, []
        for path in sorted((folder / "images").iterdir()):
            truth = np.asarray(Image.open(next((folder / "truth").glob(f"{path.stem}.*")))) > 0
            pairs.append(
                (truth, sample(as_bytes(Plane(np.asarray(Image.open(path).convert("F"))))))
            )
        good = [features(*pair) for pair in pairs]
        rows.append([name, len(good), sum(map(bool, outliers(good)))])
        for spoil in FAULTS.values():
            first = 0
            for at, (mask, grey) in enumerate(pairs):
                odd = outliers([features(spoil(mask, rng), grey), *good[:at], *good[at + 1 :]])
                first += bool(odd[0]) and odd[0] == max(odd)
            rows[-1].append(first)
    heads = ["Set", "Images", "False alarms", *map(str.title, FAULTS)]
    table("How often one spoilt mask comes first", heads, rows)
