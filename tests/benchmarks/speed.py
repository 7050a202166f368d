"""Whole processes, file to file, beside OpenCV and scikit-image."""

from . import corpus
from .measure import CORE, THRESH, peer, race, table, thresh

PEERS = {
    "tuned OpenCV": "opencv_tuned",
    "plain OpenCV": "opencv_plain",
    "scikit-image": "skimage_otsu",
}


def run(work, rounds):
    out = work / "out"
    rows = []
    for kind in corpus.FORMATS:
        source = corpus.pages(work, kind)
        commands = {name: peer(script, source, out) for name, script in PEERS.items()}
        times = race({"thresh": thresh("otsu", source, out), **commands}, out, rounds)
        ratios = [f"{times[name] / times['thresh']:.2f}×" for name in PEERS]
        rows.append([kind, f"{times['thresh']:.2f} s", *ratios])
    table("`otsu` on 48 pages: times as fast as each peer", ["Pages", "thresh", *PEERS], rows)

    source = corpus.pages(work, "JPEG")
    commands = {method: thresh(method, source, out) for method in CORE[1:]}
    times = race({"peer": peer("opencv_plain", source, out), **commands}, out, rounds)
    rows = [[f"`{m}`", f"{times[m]:.2f} s", f"{times['peer'] / times[m]:.2f}×"] for m in commands]
    table("2-D methods on the JPEGs", ["Method", "thresh", "plain OpenCV's 1-D Otsu"], rows)

    source = corpus.one_png(work, 512)
    ours = [*THRESH, "otsu", next(source.iterdir()), "-o", out, "--json"]
    times = race({"thresh": ours, "peer": peer("opencv_plain", source, out)}, out, 5 * rounds)
    row = [f"{1000 * t:.0f} ms" for t in times.values()] + [
        f"{times['thresh'] / times['peer']:.2f}"
    ]
    table("One 512 × 512 PNG, start to exit", ["thresh", "OpenCV script", "Time ratio"], [row])
