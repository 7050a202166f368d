"""The guard finds a change of behaviour, and its mixes reach all of the last release."""

import json
import shutil
from itertools import islice
from pathlib import Path

from tools.data import ROOT
from tools.guard.__main__ import guard
from tools.guard.comparing import differences
from tools.guard.mix import Mix
from tools.guard.recipes import mixes

# A cluster needs servers, and a traceback names the source's files.
NOT_GUARDED = {"--scheduler", "--debug", "-h"}


def test_a_planted_fault_is_found(tmp_path, capsys):
    mix = Mix(0, 0)
    mix.choose_size("small")
    mix.run("otsu", mix.add_image("in/a", "png"), "--format", "csv")
    for side in ("old", "new"):
        shutil.copytree(ROOT / "thresh_cli", tmp_path / side / "thresh_cli")
    folders = tmp_path / "old", tmp_path / "new", tmp_path / "cache"
    assert guard([mix], *folders, added=()) == 0
    assert "1 succeeded" in capsys.readouterr().out
    # The second run has only the cache to compare with.
    shutil.rmtree(tmp_path / "old")
    with (tmp_path / "new/thresh_cli/writing/bitmaps.py").open("a") as source:
        source.write("\nright = _lines\n_lines = lambda image, depth: right(image[::-1], depth)\n")
    assert guard([mix], *folders, added=()) == 1
    assert "masks/a_otsu.png: the bytes differ" in capsys.readouterr().out


def test_only_the_named_fields_may_be_added(tmp_path):
    def outcome(name, **fields):
        (folder := tmp_path / name).mkdir()
        record = {"input": "a.png"} | fields
        (folder / "stdout").write_text(json.dumps({"results": [record]}))
        (folder / "rows.csv").write_text(f"{','.join(record)}\n{','.join(record.values())}\n")
        return folder

    old, new = outcome("old", area="5"), outcome("new", area="5", series="1")
    wrong = outcome("wrong", area="6", series="1")
    assert not list(differences(old, new, {"series"}))
    assert len(list(differences(old, new))) == len(list(differences(old, wrong, {"series"}))) == 2


def test_the_mixes_use_every_command_and_option_of_0_3_0():
    surface = json.loads((Path(__file__).parent / "releases/v0_3_0/surface.json").read_text())
    commands = [words for mix in islice(mixes(0), 2000) for words in mix.commands]
    assert {words[0] for words in commands} >= set(surface["flags"]) - {"help"}
    flags = {flag for listed in surface["flags"].values() for flag in listed}
    assert flags - {word for words in commands for word in words} == NOT_GUARDED
