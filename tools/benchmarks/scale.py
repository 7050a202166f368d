"""Peak memory, and growth with pixels and with files."""

from pathlib import Path

from . import corpus
from .measure import CORE, peak_megabytes, peer, race, table, thresh

LARGE = 16384
# A tenth of the pixels.
SMALL = round(LARGE / 10**0.5)


def run(work: Path, rounds: int) -> None:
    out, rounds = work / "out", min(rounds, 3)
    out.mkdir(exist_ok=True)
    small, large = corpus.tiled_tiff(work, SMALL), corpus.tiled_tiff(work, LARGE)
    opencv = peak_megabytes(peer("opencv_tuned", large, out))
    rows = []
    for method in CORE:
        times = race({s: thresh(method, s, out) for s in (small, large)}, out, rounds)
        peak = peak_megabytes(thresh(method, large, out))
        growth = f"{times[large] / times[small]:.1f}×"
        rows.append([f"`{method}`", f"{peak:.0f} MB", f"{peak / opencv:.2f}", growth])
    heads = ["Method", "Peak memory", "Of OpenCV's Otsu", "Time for ten times the pixels"]
    table(f"One {LARGE} × {LARGE} tiled TIFF", heads, rows)

    runs = []
    for count in (500, 5000):
        source = corpus.small_files(work, count)
        ours = thresh("otsu", source, out, "--format", "jsonl")
        seconds = race({"thresh": ours, "peer": peer("opencv_tuned", source, out)}, out, rounds)
        runs.append((count, seconds["thresh"], seconds["peer"], peak_megabytes(ours)))
    heads = ["Files", "thresh", "Growth", "Peak memory", "Time, of tuned OpenCV's"]
    cells = [
        [f"{n:,}", f"{t:.2f} s", f"{t / runs[0][1]:.1f}×", f"{peak:.0f} MB", f"{t / other:.1f}"]
        for n, t, other, peak in runs
    ]
    table("Many 64 × 64 PNGs, with `--format jsonl`", heads, cells)
