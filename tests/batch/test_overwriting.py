"""Every option that names an output, aimed at files that are the user's."""

import os
from pathlib import Path

import click
import numpy as np
import pikepdf
import pytest
from PIL import Image

import thresh_cli
from thresh_cli.cli import COMMANDS

from ..helpers import picture, save

# The paths that are only read. Any other path option is taken for an output.
READ = {"inputs", "files_from", "root", "mask", "truth", "reference", "model", "config"}
# What the manual says that each option replaces, when it is named in full.
REPLACES = {"output": ".png .tif .pdf", "objects": ".csv .xml", "junit": ".csv .xml"}
NEEDS = {
    "compare": ["--methods", "otsu", "--truth", "truth"],
    "diff": ["--reference", "truth"],
    "suggest": ["--pick", "1"],
}
OUTPUTS = [
    (name, option)
    for name in ("otsu", "compare", "score", "diff", "tune", "suggest")
    for option in COMMANDS[name].params
    if isinstance(option.type, click.Path) and option.name not in READ
]


def user_files():
    noise = np.random.default_rng(0).integers(0, 9, (32, 32), np.uint8)
    for stem in "ab":
        for suffix in (".png", ".tif", ".pdf"):
            Image.fromarray(picture()[:32, :32] // 2 + noise).save(stem + suffix)
        for suffix in (".csv", ".xml"):
            Path(stem + suffix).write_text("my own notes, which took all day\n" * 9)
        save(f"truth/{stem}.png", picture()[:32, :32] > 127)
    # Under every name that an output in this folder could take.
    os.mkdir("theirs")
    for stem in ("b", "b_otsu", "b_diff", "b_score"):
        for ending in ".png _overlay.png _plot.png _diff.png _labels.tif _rois.zip".split():
            Path("theirs", stem + ending).write_bytes(Path("a.png").read_bytes())
    Path("theirs/index.html").write_text("<p>My own page</p>" * 9)
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "option"), OUTPUTS, ids=[f"{name} {option.name}" for name, option in OUTPUTS]
)
def test_no_output_replaces_a_users_file(thresh, command, option):
    files, flag = user_files(), option.opts[-1]
    needs = NEEDS.get(command, ["--truth", "truth"])
    suffixes = ".png .tif .pdf .csv .xml".split()
    foreign = [s for s in suffixes if s not in REPLACES.get(option.name, "")]
    aims = [["b.png", flag, "b.png"], ["b.png", flag, "theirs"], ["b.png", flag, "truth/b.png"]]
    aims += [["b.png", flag, f"a{suffix}"] for suffix in foreign]
    aims += [[flag, f"a{suffix}", f"b{suffix}"] for suffix in suffixes]
    for aim in aims:
        run = thresh(command, *aim, *needs)
        assert [path for path, data in files.items() if path.read_bytes() != data] == [], aim
        assert "[internal]" not in run.err, aim


def test_a_glob_in_place_of_an_output_is_refused(thresh):
    user_files()
    for words in (["compare", "--sheet"], ["suggest", "--sheet"], ["otsu", "-o"]):
        run = thresh(*words, "a.png", "b.png")
        assert run.code == 2 and "would overwrite a.png" in run.err


def test_a_name_without_the_method_costs_no_image_and_the_batch_goes_on(thresh):
    user_files()
    run = thresh("otsu", "a.png", "b.png", "--name", "{stem}", "-o", "theirs", "--json")
    assert [record["error"] and record["error"]["code"] for record in run.records] == [
        None,
        "overwrite",
    ]


def test_a_file_that_is_named_in_full_is_replaced(thresh):
    files = user_files()
    assert (
        thresh("otsu", "b.png", "-o", "a.png", "--objects", "a.csv", "--junit", "a.xml").code == 0
    )
    changed = [str(path) for path, data in files.items() if path.read_bytes() != data]
    assert sorted(changed) == ["a.csv", "a.png", "a.xml"]


@pytest.mark.parametrize("kind", ["png", "tiff", "pdf"])
def test_every_output_can_be_renewed(thresh, kind):
    user_files()
    folders = [
        word for flag in ("labels", "rois", "overlay", "html") for word in (f"--{flag}", "o")
    ]
    files = ["--objects", "o/t.csv", "--junit", "o/j.xml"]
    for invert in ([], ["--invert"]):
        assert thresh("otsu", "a.png", "--as", kind, "-o", "o", *folders, *files, *invert).code == 0
        assert thresh("compare", "--methods", "otsu", "--sheet", "s.png", "a.png").code == 0


@pytest.mark.parametrize("source", ["a.png", "a.pdf"])
def test_a_note_added_to_a_result_is_kept(thresh, source):
    user_files()
    words = "otsu", source, "--keep-pdf", "--as", "pdf", "--name", "{stem}", "-o", "arch", "--json"
    assert thresh(*words).code == thresh(*words).code == 0
    result = Path("arch/a.pdf")
    with pikepdf.open(result) as pdf:
        size, root = pdf.trailer.Size, pdf.Root.objgen[0]
    # A viewer appends its changes, and leaves the start of the file as it is.
    old = result.read_bytes()
    note, before = b"%d 0 obj\n(note)\nendobj\n" % size, int(old.split()[-2])
    table = b"xref\n%d 1\n%010d 00000 n \n" % (size, len(old))
    trailer = b"trailer\n<< /Size %d /Root %d 0 R /Prev %d >>\n" % (size + 1, root, before)
    noted = old + note + table + trailer + b"startxref\n%d\n%%%%EOF\n" % len(old + note)
    result.write_bytes(noted)
    assert thresh(*words).record["error"]["code"] == "overwrite"
    assert result.read_bytes() == noted


def test_the_library_keeps_a_masks_source(thresh):
    files = user_files()
    result = thresh_cli.otsu(next(thresh_cli.read_pages("a.png")))
    with pytest.raises(thresh_cli.ThreshError, match="own source"):
        thresh_cli.write_mask("a.png", result)
    assert Path("a.png").read_bytes() == files[Path("a.png")]
