"""Jobs, pools and the memory budget."""

import threading
from pathlib import Path

import numpy as np
import pytest

from thresh_cli.batch import loading
from thresh_cli.batch.memory import Budget
from thresh_cli.batch.runner import AHEAD_PER_JOB, Threads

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


def test_threads_keep_order_and_bound_the_work_ahead():
    started = []

    def work(task):
        started.append(task)
        return task

    for done in Threads(3).map(work, range(1, 500), pytest.fail):
        assert done in started and len(started) <= done + 3 * AHEAD_PER_JOB
    assert list(Threads(3).map(work, range(100), pytest.fail)) == list(range(100))


def test_the_budget_makes_work_wait_until_it_fits():
    budget, entered = Budget(10), threading.Event()

    def large():
        with budget.hold(99):
            entered.set()

    with budget.hold(6), budget.hold(4):
        threading.Thread(target=large).start()
        assert not entered.wait(0.1)
    assert entered.wait(30)


def test_images_that_do_not_fit_together_are_read_one_at_a_time(thresh, monkeypatch):
    from thresh_cli.batch import work

    budget, held = Budget(1), set()
    monkeypatch.setattr(loading, "BUDGET", budget)
    monkeypatch.setattr(
        work, "load_page", lambda *a: held.add(budget.used) or loading.load_page(*a)
    )
    for number in range(12):
        save(f"{number}.png", picture())
    assert thresh("otsu", ".", "-j", 6).code == 0
    assert len(held) == 1 and held.pop() >= picture().size
