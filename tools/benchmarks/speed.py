"""Whole processes, file to file, beside OpenCV and scikit-image."""

from pathlib import Path

from PIL import Image

from . import corpus
from .measure import CORE, THRESH, Command, peer, race, table, thresh

PEERS = {
    "tuned OpenCV": "opencv_tuned",
    "plain OpenCV": "opencv_plain",
    "scikit-image": "skimage_otsu",
}


def _page_image(number: int) -> Image.Image:
    return Image.fromarray(corpus.page(number))


def run(work: Path, rounds: int) -> None:
    out = work / "out"
    rows, decoding = [], []
    for kind in corpus.FORMATS:
        source = corpus.pages(work, kind)
        commands = {name: peer(script, source, out) for name, script in PEERS.items()}
        if kind in ("PNG", "JPEG"):
            commands["decode"] = peer("decode_only", source, out)
            commands["threads"] = ["env", "THRESH_RUNNER=threads", *thresh("otsu", source, out)]
        times = race({"thresh": thresh("otsu", source, out), **commands}, out, rounds)
        if "decode" in times:
            pairs = ("thresh", "decode"), ("threads", "thresh")
            decoding.append([kind, *(f"{times[a] / times[b]:.2f}" for a, b in pairs)])
        ratios = [f"{times[name] / times['thresh']:.2f}×" for name in PEERS]
        rows.append([kind, f"{times['thresh']:.2f} s", *ratios])
    table("`otsu` on 48 pages: times as fast as each peer", ["Pages", "thresh", *PEERS], rows)
    heads = ["Pages", "Time, of decoding alone", "Time on threads, of that on forks"]
    table("The same runs", heads, decoding)

    rows = []
    for name, source in {
        "deflated TIFF": corpus.stack(work),
        "uncompressed TIFF": corpus.plain_stack(work),
        "PDF of JPEGs": corpus.pdf(work, "one pdf", corpus.PAGES, _page_image, 300),
    }.items():
        times = race({n: thresh("otsu", source, out, "-j", n) for n in "12"}, out, rounds)
        rows.append([name, f"{times['2']:.2f} s", f"{times['1'] / times['2']:.2f}×"])
    table("The 48 pages in one file", ["File", "Two cores", "Against one core"], rows)

    source = corpus.pages(work, "JPEG")
    commands = {method: thresh(method, source, out) for method in CORE[1:]}
    times = race({"peer": peer("opencv_plain", source, out), **commands}, out, rounds)
    rows = [[f"`{m}`", f"{times[m]:.2f} s", f"{times['peer'] / times[m]:.2f}×"] for m in commands]
    table("2-D methods on the JPEGs", ["Method", "thresh", "plain OpenCV's 1-D Otsu"], rows)

    source = corpus.one_png(work, 512)
    ours: Command = [*THRESH, "otsu", next(source.iterdir()), "-o", out, "--json"]
    times = race({"thresh": ours, "peer": peer("opencv_plain", source, out)}, out, 5 * rounds)
    row = [f"{1000 * t:.0f} ms" for t in times.values()] + [
        f"{times['thresh'] / times['peer']:.2f}"
    ]
    table("One 512 × 512 PNG, start to exit", ["thresh", "OpenCV script", "Time ratio"], [row])
