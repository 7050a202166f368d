"""Jobs, pools and the memory budget."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from thresh_cli.batch import loading
from thresh_cli.workers import Threads, limits
from thresh_cli.workers.order import AHEAD_PER_JOB, Split, Work, in_order

from ..helpers import AUTOMATIC, GLOBAL, codes, function, load, picture, save
from ..methods.test_depth import TYPES, any_array


@pytest.mark.parametrize("name", AUTOMATIC)
def test_results_do_not_depend_on_jobs(thresh, name):
    rng = np.random.default_rng(AUTOMATIC.index(name))
    for number, dtype in enumerate(TYPES):
        save(f"in/{number}.tif", any_array(rng, dtype))

    def run(jobs):
        records = thresh(name, "in", "-j", jobs, "--json").records
        assert {r["error"]["code"] for r in records if r["error"]} <= {"no-pixels"}
        masks = [Path(record["output"]).read_bytes() for record in records if record["output"]]
        return [record | {"timings_ms": None} for record in records], masks

    assert run(1) == run(5)


@pytest.mark.parametrize("name", GLOBAL)
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_a_pool_is_one_large_image(thresh, name, dtype):
    parts = [picture(n, 20 + 15 * n, 100 + 50 * n).astype(dtype) for n in range(3)]
    save("a.tif", np.stack(parts[:2]))
    save("b.tif", parts[2])
    Path("c.png").write_text("not an image")
    # With a window of 1, stacking the parts changes no neighbourhood.
    if "window" in function(name).__annotations__:
        wanted = function(name)(np.vstack(parts), window=1)
        records = thresh(name, ".", "--pooled", "--window", 1, "--json").records
    else:
        wanted = function(name)(np.vstack(parts))
        records = thresh(name, ".", "--pooled", "--json").records
    assert [record["threshold"] for record in records] == [wanted.threshold] * 3 + [None]
    assert np.array_equal(np.vstack([load(r["output"]) for r in records[:3]]), wanted.mask)


def test_a_pool_keeps_an_empty_slice_empty_and_clips_a_wild_outlier(thresh):
    stack = np.stack([picture(), picture(1, 60, 60)]).astype(np.float32)
    stack[0, 0, 0] = 1e30
    save("z.tif", stack)
    full, empty = thresh("otsu2d", "z.tif", "--pooled", "--clip", 1, "--json").records
    assert 60 < full["threshold"] < 200
    assert (empty["threshold"], empty["white_pixels"]) == (full["threshold"], 0)
    assert full["steps"][0]["high"] == pytest.approx(np.sort(stack, None)[-45], abs=0.01)


def test_a_pool_of_mixed_depths_warns_and_flattens_alike(thresh):
    save("a.png", picture())
    save("b.png", picture().astype(np.uint16) + 20)
    save("c.png", 255 - picture())
    records = thresh("otsu", ".", "--pooled", "--flatten", 15, "--json").records
    assert [codes(record) for record in records] == [["mixed-depth"]] * 3
    assert {record["threshold_units"] for record in records} == {"above-background"}


linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def forked(work, jobs):
    from thresh_cli.workers.forked import Forked

    return Forked(work, jobs)


each_runner = pytest.mark.parametrize("runner", [Threads, pytest.param(forked, marks=linux)])


@each_runner
def test_runners_keep_order_and_bound_the_work_ahead(runner, tmp_path, monkeypatch):
    if runner is forked:
        monkeypatch.setattr("thresh_cli.workers.forked.Pace.MAX_DEPTH", 2)

    def work(task):
        (tmp_path / str(task)).touch()
        return task

    for wanted, done in enumerate(in_order(runner(Work(work), 3), range(200), pytest.fail)):
        assert done == wanted
        assert len(os.listdir(tmp_path)) <= done + 1 + 3 * AHEAD_PER_JOB
    assert done == 199


@each_runner
def test_the_parts_of_an_item_take_its_place(runner):
    def work(item):
        return Split([(item, n) for n in range(70)]) if item in (1, 2, 40) else item

    wanted = [
        p for n in range(41) for p in ([(n, k) for k in range(70)] if n in (1, 2, 40) else [n])
    ]
    assert list(in_order(runner(Work(work), 3), range(41), pytest.fail)) == wanted


@linux
def test_a_worker_that_dies_costs_only_its_own_file():
    def work(task):
        return os.kill(os.getpid(), signal.SIGKILL) if task in (3, 4) else task

    results = list(in_order(forked(Work(work), 2), range(40), lambda task, notice: notice.code))
    assert results == [0, 1, 2, "out-of-memory", "out-of-memory", *range(5, 40)]


@linux
@pytest.mark.parametrize("stage", ["make", "commit"])
def test_quick_items_that_are_done_together_outlive_one_that_kills(stage, monkeypatch, tmp_path):
    monkeypatch.setattr("thresh_cli.workers.forked.MAKING_SECONDS", 60)
    seen = []

    def step(name):
        def do(task):
            seen.append(name)
            if name == stage and task in (5, 6, 77):
                os.kill(os.getpid(), signal.SIGKILL)
            if name == "commit":
                (tmp_path / str(task)).touch()
            return task if name == "make" else (task, seen.count("make") - seen.count("commit"))

        return do

    workers = forked(Work(step("make"), step("commit")), 2)
    workers.pace.depth, workers.pace.note = workers.pace.MAX_DEPTH, lambda answers: None
    results = list(in_order(workers, range(300), lambda task, notice: (notice.code, 0)))
    wanted = ["out-of-memory" if task in (5, 6, 77) else task for task in range(300)]
    assert [result for result, _ in results] == wanted
    assert max(waiting for _, waiting in results) > AHEAD_PER_JOB
    assert set(map(int, os.listdir(tmp_path))) == set(range(300)) - {5, 6, 77}


@each_runner
@pytest.mark.parametrize(("amount", "most"), [(45, 2), (60, 1), (999, 1)])
def test_no_more_images_are_in_progress_than_fit(runner, amount, most, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "limit", lambda: 100)
    monkeypatch.setattr(limits, "budget", limits.Budget(100))

    def work(task):
        with limits.budget.hold(amount):
            (tmp_path / str(task)).touch()
            time.sleep(0.005)
            together = len(os.listdir(tmp_path))
            (tmp_path / str(task)).unlink()
        return together

    assert max(in_order(runner(Work(work), 5), range(20), pytest.fail)) <= most


def test_each_page_is_read_inside_the_budget(thresh, monkeypatch):
    held = []

    def load_page(*arguments):
        held.append(limits.budget.used)
        return loading.load_page(*arguments)

    monkeypatch.setattr("thresh_cli.batch.masking.load_page", load_page)
    save("a.tif", np.stack([np.tile(picture(), (4, 4))] * 2))
    assert thresh("otsu", "a.tif").code == 0
    assert held[0] == held[1] > picture().size and limits.budget.used == 0
