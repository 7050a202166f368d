"""Count the words that `document`, `otsu`, `sauvola` and the last release lose."""

import gzip
import hashlib
import pickle
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

import thresh_cli

from ...releases import LAST, Method, released
from ..measure import table
from ..office import WORDS
from . import fonts, real
from .drawing import draw_page
from .judge import dirt, lost_words
from .page import Box, SweepPage

DEVELOPMENT = range(300)
# Only for the published figures: a page that has guided a change no longer measures it.
SET_ASIDE = range(10_000, 10_300)
CHANGES_OF_A_REAL_PAGE = 3
HEADS = (
    "Method",
    "Pages",
    "Lose a word",
    "Of those, without a warning",
    "Words lost",
    "Good pages with a warning",
    "Dirt",
)


class Verdict(NamedTuple):
    traits: dict[str, object]
    words: int
    lost: list[Box]
    warnings: list[str]
    dirt: float


Verdicts = dict[str, list[Verdict]]


def current(name: str) -> Method:
    def method(image: np.ndarray) -> tuple[np.ndarray, list[str]]:
        if name != "document":
            # Only `document` takes colour.
            image = np.asarray(Image.fromarray(image).convert("L"))
        result = getattr(thresh_cli, name)(image)
        return result.mask, [warning.code for warning in result.warnings]

    return method


def cached_page(seed: int, work: Path) -> SweepPage:
    # Named by the code, so that a change to the drawing is never judged on old pages.
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    version = hashlib.sha256(code + " ".join(WORDS).encode()).hexdigest()[:8]
    path = work / f"sweep_{version}" / f"{seed}.pickle.gz"
    if path.exists():
        return pickle.loads(gzip.decompress(path.read_bytes()))
    page = draw_page(seed)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_bytes(gzip.compress(pickle.dumps(page), 1))
    partial.replace(path)
    return page


def verdict(page: SweepPage, method: Method) -> Verdict:
    mask, warnings = method(page.image)
    return Verdict(page.traits, len(page.words), lost_words(page, mask), warnings, dirt(page, mask))


def on_drawn_pages(methods: Mapping[str, Method], seeds: Sequence[int], work: Path) -> Verdicts:
    verdicts: Verdicts = {label: [] for label in methods}
    for seed in seeds:
        page = cached_page(seed, work)
        for label, method in methods.items():
            verdicts[label].append(verdict(page, method))
    return verdicts


def on_real_pages(
    methods: Mapping[str, Method], seeds: Sequence[int], changes: int = CHANGES_OF_A_REAL_PAGE
) -> Verdicts:
    """A page on which a method's own mask has no legible word is left out for that method."""
    verdicts: Verdicts = {label: [] for label in methods}
    for number, (name, image) in enumerate(real.originals()):
        for label, method in methods.items():
            original = real.Original(name, image, method(image)[0])
            pages = map(original.changed, seeds[number * changes : (number + 1) * changes])
            verdicts[label] += [verdict(page, method) for page in pages if page.words]
    return verdicts


def row(label: str, verdicts: list[Verdict]) -> list[object]:
    bad = [each for each in verdicts if each.lost]
    good = [each for each in verdicts if not each.lost]
    return [
        label,
        len(verdicts),
        len(bad),
        sum(not each.warnings for each in bad),
        f"{sum(len(each.lost) for each in bad):,} of {sum(each.words for each in verdicts):,}",
        f"{sum(bool(each.warnings) for each in good)} of {len(good)}",
        f"{np.mean([each.dirt for each in verdicts]):.2%}",
    ]


def report(title: str, verdicts: Verdicts) -> None:
    table(title, HEADS, [row(label, each) for label, each in verdicts.items()])


def run(work: Path, rounds: int, seeds: Sequence[int] = SET_ASIDE) -> None:
    if not fonts.installed():
        print(f"\nsweep: skipped; it needs {', '.join(fonts.PACKAGES)}")
        return
    with released(LAST, "document", work) as last:
        methods = {f"`{name}`": current(name) for name in ("document", "otsu", "sauvola")}
        methods[f"`document` of {LAST}"] = last
        report("Words lost on drawn pages", on_drawn_pages(methods, seeds, work))
        if not all(folder.is_dir() for folder in real.FOLDERS):
            print("\nsweep: the real pages are skipped, since they are absent; set THRESH_DATA")
            return
        title = "Words lost on changed real pages, against each method's own full-size mask"
        report(title, on_real_pages(methods, seeds))
