"""Nothing is overwritten, replaced or dropped without a word, on any kind of machine."""

import json
import os
import signal
import stat
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from thresh_cli.plan import plan
from thresh_cli.text import command_text
from thresh_cli.workers import limits

from ..helpers import (
    COMMAND,
    ENVIRONMENT,
    await_files,
    codes,
    finish,
    load,
    needs_links,
    needs_posix,
    picture,
    save,
    shape,
    slashed,
    spawn,
    written,
)
from .test_interruptions import default_interrupt


def errors(run):
    return [record["error"] and record["error"]["code"] for record in run.records]


@needs_links
def test_an_input_with_two_spellings_is_not_overwritten(thresh, monkeypatch):
    before = save("Scans/a.png", picture()).read_bytes()
    os.symlink("Scans", "other")
    # As on a disk that ignores case, or under a second mount, no link can be resolved away.
    monkeypatch.setattr(os.path, "realpath", os.path.abspath)
    run = thresh("otsu", "Scans", "-o", "other", "--name", "{stem}", "--json")
    assert (run.code, errors(run)) == (3, ["overwrite"])
    assert thresh("otsu", "Scans", "--junit", "other/a.png").code == 2
    assert thresh("otsu", "Scans", "--objects", "other/a.png").code == 2
    assert len(thresh("otsu", "Scans", "other", "--json").records) == 1
    assert Path("Scans/a.png").read_bytes() == before


@needs_links
def test_an_output_that_links_to_an_input_is_refused(thresh):
    before = save("in/a.png", picture()).read_bytes()
    os.mkdir("soft"), os.mkdir("hard")
    os.symlink("../in/a.png", "soft/a_otsu.png")
    os.link("in/a.png", "hard/a_otsu.png")
    assert [thresh("otsu", "in", "-o", folder).code for folder in ("soft", "hard")] == [3, 3]
    assert Path("in/a.png").read_bytes() == before


@pytest.mark.skipif(sys.platform != "linux", reason="macOS and Windows always fold case")
@pytest.mark.parametrize(
    ("folds", "names"),
    [(False, ["A_otsu.png", "a_otsu.png"]), (True, ["A_png_otsu.png", "a_jpg_otsu.png"])],
)
def test_masks_differ_by_more_than_case_where_the_disk_needs_it(thresh, monkeypatch, folds, names):
    save("A.png", picture()), save("a.jpg", picture())
    if folds:
        monkeypatch.setattr(plan, "ignores_case", lambda folder: True)
    thresh("otsu", ".")
    assert written() == names


@needs_posix
def test_a_write_keeps_links_pipes_and_modes(thresh):
    save("a.png", picture())
    Path("real.png").write_text("old")
    os.chmod("real.png", 0o640)
    os.symlink("real.png", "link.png")
    os.mkfifo("pipe")
    got = []
    reader = threading.Thread(target=lambda: got.append(Path("pipe").read_text()))
    reader.start()
    assert thresh("otsu", "a.png", "-o", "link.png", "--junit", "pipe").code == 0
    reader.join()
    assert "<testsuite" in got[0] and stat.S_ISFIFO(os.stat("pipe").st_mode)
    assert os.path.islink("link.png") and np.array_equal(load("real.png"), shape())
    assert stat.S_IMODE(os.stat("real.png").st_mode) == 0o640


@needs_posix
def test_a_report_sent_to_redirected_standard_output(thresh):
    save("a.png", picture())
    with open("out.txt", "w") as out:
        assert finish(spawn("otsu", "a.png", "-q", "--junit", "/dev/stdout", stdout=out))[0] == 0
        assert os.fstat(out.fileno()).st_ino == os.stat("out.txt").st_ino
    assert "<testsuite" in Path("out.txt").read_text()


@pytest.mark.parametrize("kind", ["png", "tiff", "pdf"])
@pytest.mark.parametrize(
    "spoil",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))],
    ids=["empty", "cut", "zeroed"],
)
def test_skip_existing_redoes_a_damaged_mask(thresh, kind, spoil):
    save("a.png", picture())
    mask = Path(thresh("otsu", "a.png", "--as", kind, "--json").record["output"])
    whole = mask.read_bytes()
    again = ("otsu", "a.png", "--as", kind, "--skip-existing")
    assert "1 skipped: its mask exists already" in thresh(*again).out
    mask.write_bytes(spoil(whole))
    assert thresh(*again, "--json").record["status"] == "ok"
    assert mask.read_bytes() == whole


def test_formats_that_cannot_be_read_are_counted(thresh):
    save("d/a.png", picture())
    Path("d/b.oir").write_text("x"), Path("d/c.VSI").write_text("x")
    for argument in ("d", "d/*"):
        run = thresh("otsu", argument, "--json")
        assert run.report["summary"]["left_out"] == ["d/b.oir", "d/c.VSI"]
        assert run.code == 0 and "left out 2 files (.oir, .vsi)" in run.err


def test_a_pdf_in_a_folder_does_not_rename_the_mask_beside_it(thresh):
    save("d/a.png", picture()), save("d/a.pdf", picture())
    assert thresh("otsu", "d").code == 0
    assert written() == ["a_otsu.png", "a_pdf_otsu.png"]


@pytest.mark.parametrize("arguments", [("d", "-r"), ("d/**/*.png",), ("d/**",)])
@needs_posix
def test_looping_links_and_pipes_cost_nothing_else(thresh, arguments):
    save("d/sub/a.png", picture())
    for name, target in (
        ("self", "self"),
        ("z.png", "z.png"),
        ("x", "."),
        ("y", "."),
        ("sub/up", ".."),
    ):
        os.symlink(target, f"d/{name}")
    os.mkfifo("d/pipe.png")
    records = thresh("otsu", *arguments, "--json").records
    assert [(r["input"], r["status"]) for r in records] == [
        ("d/sub/a.png", "ok"),
        ("d/z.png", "error"),
    ]


@pytest.mark.parametrize(
    "pattern", ["*/*.png", "**/b*", "a/*/../*.png", "**/.h/*.png", "?/**/c.png"]
)
def test_globs_match_as_the_standard_library_does(thresh, pattern):
    import glob

    for name in (
        "a/a.png",
        "a/s/b.png",
        "a/s/t/c.png",
        "b.png",
        "c/c.png",
        "c/.h/d.png",
        "a/.e.png",
    ):
        save(name, picture())
    found = [record["input"] for record in thresh("otsu", pattern, "--no-write", "--json").records]
    assert sorted(found) == sorted(map(slashed, glob.glob(pattern, recursive=True)))


def test_a_list_in_a_code_page_is_named(thresh):
    save("café.png", picture())
    run = thresh("otsu", "--files-from", "-", stdin="café.png\r\n".encode("cp1252"))
    assert run.code == 3 and "Windows-1252" in run.err


@pytest.mark.parametrize(
    "setting",
    [
        {"PYTHONIOENCODING": "cp1252"},
        {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    ],
)
def test_redirected_reports_are_utf8(thresh, setting):
    save("d/图é.png", picture())

    def report(form):
        command = [*COMMAND, "otsu", "d", "--format", form]
        return subprocess.run(command, env=ENVIRONMENT | setting, capture_output=True).stdout

    assert "d/图é.png" in slashed(report("csv").decode("utf-8"))
    assert slashed(json.loads(report("jsonl"))["input"]) == "d/图é.png"


def test_names_that_differ_only_in_case_cost_no_file(thresh):
    before = save("Scans/a.png", picture()).read_bytes()
    save("Scans/A.jpg", picture(1))
    folds = os.path.exists("scans")
    run = thresh("otsu", "Scans/a.png", "-o", "scans", "--name", "{stem}", "--json")
    assert errors(run) == ["overwrite" if folds else None]
    assert Path("Scans/a.png").read_bytes() == before
    assert thresh("otsu", "Scans").code == 0 and len(written()) == 2


def test_the_free_memory_is_the_machines(monkeypatch):
    import psutil

    monkeypatch.setattr(limits, "_groups", lambda controller: ())
    for platform in (sys.platform, "darwin"):
        monkeypatch.setattr(limits, "sys", SimpleNamespace(platform=platform))
        assert limits.free_memory() == pytest.approx(psutil.virtual_memory().available, rel=0.25)


def test_a_printed_command_is_quoted_for_this_systems_shell(tmp_path):
    words = ["a b", "it's", "x&y", "in dir" + os.sep, "1,2", "a>=1", 'say "x"', "", "é"]
    (script := tmp_path / "show.py").write_text("import sys; print(ascii(sys.argv[1:]))")
    line = command_text([sys.executable, str(script), *words])
    shown = subprocess.run(line, shell=True, capture_output=True, text=True).stdout
    assert shown.strip() == ascii(words)


def test_a_batch_without_memfd_create(thresh, monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    if sys.platform == "linux":
        from thresh_cli.workers.forked import Forked
        from thresh_cli.workers.order import Work, in_order

        assert list(in_order(Forked(Work(abs), 2), [-1, -2, -3], pytest.fail)) == [1, 2, 3]
    for name in "abc":
        save(f"{name}.png", picture())
    assert thresh("otsu", ".", "-j", 2).code == 0


def test_the_progress_bar_starts_no_thread(monkeypatch, capsys):
    from thresh_cli.report import status

    monkeypatch.setattr(status, "BAR_AFTER_SECONDS", 0)
    before, watcher = set(threading.enumerate()), status.Status(True)
    watcher.show_bar = True
    watcher.progress(1, 2)
    assert watcher._bar and set(threading.enumerate()) <= before
    watcher.stop()


@pytest.mark.parametrize(
    ("member", "files"),
    [
        (
            "0::/slurm/job/step",
            {
                "slurm/job/memory.max": "1000",
                "slurm/job/step/memory.max": "max",
                "slurm/cpu.max": "50000 100000",
            },
        ),
        (
            "4:memory:/a/b\n3:cpu,cpuacct:/a/b",
            {
                "memory/a/memory.limit_in_bytes": "1000",
                "cpu/a/b/cpu.cfs_quota_us": "100000",
                "cpu/a/b/cpu.cfs_period_us": "100000",
                "cpu/cpu.cfs_quota_us": "-1",
            },
        ),
        ("0::/not/mounted/here", {"memory.high": "1000", "cpu.max": "100000 100000"}),
    ],
)
def test_limits_of_nested_control_groups(tmp_path, monkeypatch, member, files):
    for name, text in {**files, "member": member}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "GROUPS", str(tmp_path))
    monkeypatch.setattr(limits, "MEMBERSHIPS", str(tmp_path / "member"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (limits.usable_cores(), limits.free_memory()) == (1, 1000)


@pytest.mark.parametrize("runner", ["forks", "threads"])
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143)])
@needs_posix
def test_a_stopped_run_reports_every_mask_that_it_wrote(thresh, monkeypatch, runner, name, code):
    for number in range(40):
        save(f"in/{number}.png", picture(number))
    # The first input never comes, so every mask is written out of turn.
    os.mkfifo("stuck")
    monkeypatch.setitem(ENVIRONMENT, "THRESH_RUNNER", runner)
    process = spawn("otsu", "stuck", "in", "-j", 3, "--json", preexec_fn=default_interrupt)
    await_files(process, "masks/in/*.png", 3)
    process.send_signal(getattr(signal, name))
    exit_code, out, _ = finish(process)
    report = json.loads(out)
    assert (exit_code, report["summary"]["complete"]) == (code, False)
    assert sorted(r["output"] for r in report["results"]) == [f"masks/{n}" for n in written()]


def test_a_pool_over_several_channels_warns(thresh):
    stack = np.stack([[picture(), picture(1, 5, 30)]] * 2)
    save("s.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    records = thresh("otsu", "s.tif", "--pooled", "--json").records
    assert [(r["z"], r["channel"], codes(r)) for r in records] == [
        (z, channel, ["mixed-channels"]) for z in (1, 2) for channel in (1, 2)
    ]
    assert thresh("otsu", "s.tif", "--pooled", "--channel", 2, "--expect", "warnings==0").code == 0


@pytest.mark.parametrize("option", ["-o", "--objects", "--junit"])
def test_an_option_whose_value_was_forgotten_costs_no_image(thresh, option):
    before = save("a.tif", picture()).read_bytes()
    save("b.tif", picture())
    assert thresh("otsu", option, "a.tif", "b.tif").code == 2
    assert Path("a.tif").read_bytes() == before


def test_other_documents_truths_and_tables_are_kept(thresh):
    save("p/scan.png", picture())
    thresh("otsu", "p/scan.png", "--objects", "o.csv")
    kept = [save("p/scan.pdf", picture()), save("t/b.png", shape()), Path("o.csv")]
    before = [path.read_bytes() for path in kept]
    assert thresh("otsu", "p/scan.png", "--as", "pdf", "--name", "{stem}", "-o", "p").code == 3
    assert thresh("otsu", "p/scan.png", "--reference", "t", "-o", "t/b.png").code == 2
    assert thresh("otsu", "typo", "--objects", "o.csv").code == 3
    assert [path.read_bytes() for path in kept] == before
