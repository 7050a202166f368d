import csv
import io
import json
import os
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from ..helpers import finish, picture, save, spawn

KEYS = (
    "input page output status method params steps threshold threshold_units details width height"
    " dtype white_pixels excluded_pixels white_fraction separability uniformity objects truth"
    " scores checks pictures timings_ms warnings error channel z t pixel_size reference labels"
    " updated note mask rois fields series channel_name"
).split()
MARKUP = "&amp;.png" if sys.platform == "win32" else "<&>.png"
ODD = ["a b.png", "图像.png", "[red]x.png", "{x}.png", "=1+1.png", "-n.png", MARKUP]
if sys.platform == "linux":
    ODD += ["two\nlines.png", "\x1b[31mred.png", os.fsdecode(b"caf\xe9.png")]


def test_every_record_has_every_key_in_every_format(thresh):
    save("a.png", picture())
    arguments = ("otsu2d", "a.png", "gone.png")
    report = thresh(*arguments, "--json").report
    assert (list(report), report["schema"]) == (["schema", "results", "summary"], 1)
    assert [list(record) for record in report["results"]] == [KEYS] * 2
    good = report["results"][0]
    assert {"read", "histogram", "search", "apply", "write", "total"} <= set(good["timings_ms"])
    lines = [json.loads(line) for line in thresh(*arguments, "--format", "jsonl").out.splitlines()]
    assert [line["details"] for line in lines] == [good["details"], {"mean_threshold": None}]
    rows = list(csv.DictReader(io.StringIO(thresh(*arguments, "--format", "csv").out)))
    assert [row["error"] for row in rows] == ["", "not-found"]
    assert int(rows[0]["mean_threshold"]) == good["details"]["mean_threshold"]
    assert thresh(*arguments, "--format", "value").out == f"{good['threshold']}\n"
    quiet = thresh(*arguments, "-q")
    assert (quiet.out, quiet.err.count("\n")) == ("", 1)


def test_odd_names_stay_text(thresh):
    for name in ODD:
        save(name, picture())

    def run(*options):
        return thresh("otsu", "--expect", "width<1", "--junit", "r.xml", *options, "--", *ODD)

    records = run("--json").records
    assert [record["input"] for record in records] == ODD
    assert all(Path(record["output"]).is_file() for record in records)
    cells = [row["input"] for row in csv.DictReader(io.StringIO(run("--format", "csv").out))]
    assert cells[:7] == [*ODD[:4], "./=1+1.png", "./-n.png", ODD[6]] and len(cells) == len(ODD)
    table = run()
    assert all(name in table.out for name in ODD[:7])
    assert "\x1b" not in table.out + table.err and table.err.count("\n") == len(ODD)
    names = [case.get("name") for case in ElementTree.parse("r.xml").iter("testcase")]
    assert (
        names == ODD[:7] + ["two\\nlines.png", "\\x1b[31mred.png", "caf\\xe9.png"][: len(ODD) - 7]
    )


def test_the_table_fits_80_columns_and_loses_no_name(thresh):
    names = [f"plate_{'x' * 45}_{number}.tif" for number in range(3)]
    for name in names:
        save(f"a/long/way/down/the/tree/{name}", picture() / np.float32(7e5))
    save("t.png", picture() > 127)
    for command in ("otsu2d", "compare"):
        out = thresh(command, "a", "-r", "--truth", "t.png", "--expect", "objects==9").out
        assert max(map(len, out.splitlines())) <= 80
        assert all(name in out for name in names)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_rich_table_and_no_png(thresh):
    def on_terminal(*arguments):
        ours, theirs = os.openpty()
        code, _, err = finish(spawn(*arguments, stdout=theirs))
        os.write(theirs, b"end")
        text = os.read(ours, 65536).decode()
        os.close(ours), os.close(theirs)
        return code, text, err

    save("[red]x.png", picture())
    code, text, _ = on_terminal("otsu", "[red]x.png")
    assert code == 0 and "[red]x.png" in text and "─" in text
    code, text, err = on_terminal("otsu", "[red]x.png", "-o", "-")
    assert (code, text) == (2, "end") and "terminal" in err
