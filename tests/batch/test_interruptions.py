"""Signals, full disks and closed pipes, on real processes."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

from ..helpers import (
    await_files,
    finish,
    load,
    needs_posix,
    picture,
    save,
    shape,
    spawn,
    spawn_on_full_disk,
    written,
)


def default_interrupt():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
@needs_posix
def test_a_signal_leaves_whole_masks_and_the_batch_resumes(thresh, name, code):
    for number in range(20):
        save(f"in/{number}.png", picture(number))
    # A pipe with no writer holds the run open, as a long decode would.
    os.mkfifo("stuck")
    process = spawn(
        "otsu", "in/0.png", "stuck", "in", "--format", "jsonl", preexec_fn=default_interrupt
    )
    assert json.loads(process.stdout.readline())["status"] == "ok"
    process.send_signal(getattr(signal, name))
    exit_code, _, err = finish(process)
    assert exit_code == code and "Traceback" not in err
    masks = [path for path in written() if name != "SIGKILL" or not path.endswith(".tmp")]
    assert all(np.array_equal(load(f"masks/{path}"), shape()) for path in masks)
    summary = thresh("otsu", "in/0.png", "stuck.png", "in", "--skip-existing", "--json").report[
        "summary"
    ]
    assert summary["ok"] + summary["skipped"] == 20


@needs_posix
def test_an_interrupted_run_still_prints_its_report(thresh):
    os.mkfifo("stuck")
    process = spawn(
        "otsu", "gone.png", "stuck", "--json", "--junit", "j.xml", preexec_fn=default_interrupt
    )
    assert "gone.png" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    code, out, _ = finish(process)
    assert (code, json.loads(out)["summary"]["complete"]) == (130, False)
    assert "interrupted" in Path("j.xml").read_text()


@needs_posix
def test_a_full_disk_keeps_the_earlier_mask(thresh):

    save("a.png", picture())
    thresh("otsu", "a.png")
    before = Path("masks/a_otsu.png").read_bytes()

    code, _, err = finish(spawn_on_full_disk(50, "otsu", "a.png", "--invert"))
    assert code == 3 and "[disk-full]" in err
    assert written() == ["a_otsu.png"]
    assert Path("masks/a_otsu.png").read_bytes() == before


def test_a_killed_run_leaves_whole_masks_and_the_batch_resumes(thresh):
    for number in range(200):
        save(f"in/{number}.png", picture())
    process = spawn("otsu", "in", "-q")
    await_files(process, "masks/*.png")
    process.kill()
    finish(process)
    masks = [path for path in written() if not path.endswith(".tmp")]
    assert all(np.array_equal(load(f"masks/{path}"), shape()) for path in masks)
    summary = thresh("otsu", "in", "--skip-existing", "--json").report["summary"]
    assert summary["skipped"] >= len(masks) and summary["ok"] + summary["skipped"] == 200


def test_an_unwritable_place_fails_only_its_own_masks(thresh):
    save("in/sub/a.png", picture())
    save("in/z.png", picture())
    Path("masks").mkdir()
    Path("masks/sub").write_text("in the way")
    run = thresh("otsu", "in", "-r", "--json")
    assert [r["error"] and r["error"]["code"] for r in run.records] == ["unwritable", None]
    assert (run.code, run.records[0]["output"], written()) == (3, None, ["sub", "z_otsu.png"])


@pytest.mark.parametrize(("report", "code"), [("table", 0), ("jsonl", 141)])
def test_a_closed_pipe_ends_quietly(thresh, report, code):
    save("a.png", picture())
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn("otsu", "a.png", "--format", report, stdout=writer)
    os.close(writer)
    assert finish(process) == (code, None, "")


def test_the_report_has_every_mask_when_the_reader_of_the_messages_leaves(thresh):
    for number in range(300):
        save(f"in/{number:03d}.png", picture())
    Path("in/020.png").write_text("not an image")
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn("otsu", "in", "--json", stderr=writer)
    os.close(writer)
    code, out, _ = finish(process)
    records = json.loads(out)["results"]
    assert code == 141 and [r["status"] for r in records].count("error") == 1
    assert [Path(r["output"]).name for r in records if r["output"]] == written()


@needs_posix
def test_a_table_that_could_not_be_written_is_not_listed_as_written(thresh):
    save("a.png", picture())
    Path("t.csv").write_text("earlier")
    code, out, err = finish(
        spawn_on_full_disk(200, "otsu", "a.png", "--no-write", "--objects", "t.csv")
    )
    assert code == 3 and "disk-full" in err and "Written to" not in out
    assert Path("t.csv").read_text() == "earlier"


@needs_posix
def test_a_closed_standard_output_is_no_error(thresh):
    save("a.png", picture())
    assert finish(spawn("otsu", "a.png", preexec_fn=lambda: os.close(1))) == (0, "", "")
    assert written() == ["a_otsu.png"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_report_that_cannot_be_written_is_an_error(thresh):
    save("a.png", picture())
    with open("/dev/full", "w") as full:
        code, _, err = finish(spawn("otsu", "a.png", "--json", stdout=full))
    assert code == 3 and "[disk-full]" in err
