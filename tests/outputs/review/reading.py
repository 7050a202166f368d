"""A review folder, read without a browser."""

import json
import re
from pathlib import Path

from ...helpers import load, slashed


def run_of(folder="review"):
    text = Path(folder, "index.html").read_text("utf-8")
    run = json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])
    for row in run["records"]:
        row["input"] = slashed(row["input"])
    return run


def ranked(folder="review"):
    return sorted(run_of(folder)["records"], key=lambda row: row["rank"])


def layer(row, name, folder="review"):
    return load(Path(folder, "pictures", row["layers"][name]["files"][0][0] + ".thresh"))


def named_pictures(folder="review"):
    layers = [each for row in run_of(folder)["records"] for each in row["layers"].values()]
    return sorted({f"{name}.thresh" for each in layers for name, _ in each["files"]})
