"""`thresh tune --learn`, with few steps, from files to a saved job and back."""

import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tifffile

from thresh_cli.tuning import learning, search

from ..helpers import save, slashed
from ..methods.test_learned import striped
from .test_search import blobs, example, noisy

LEARN = ("tune", "in", "--truth", "truth", "--learn", "--json")


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    for name, value in {"STEPS_WITHOUT_FOLD": 25, "STEPS_ON_ALL": 15, "VOTERS": 1}.items():
        monkeypatch.setattr(learning, name, value)
    monkeypatch.setattr(search, "STAGES", search.STAGES[:1])


def test_a_texture_is_learned_and_the_job_gives_the_masks_that_were_scored(thresh):
    for n in range(3):
        image, objects = striped(n)
        save(f"{'in' if n < 2 else 'new'}/{n}.png", image), save(f"truth/{n}.png", ~objects)
    run = thresh(*LEARN, "--roi", "0,0,90,80", "--save", "jobs/a.toml")
    summary = run.report["summary"]
    assert summary["estimate"] == summary["estimates"]["learned"] > 0.8
    assert summary["estimates"]["recipe"] < 0.7
    job = tomllib.loads(Path("jobs/a.toml").read_text())["jobs"]["tuned"]
    assert job["method"] == "learned" and Path("jobs", job["model"]).is_file()
    for line in (summary["saved"]["command"], summary["command"]):
        records = thresh(*shlex.split(slashed(line))[1:], "--truth", "truth", "--json").records
        scores = [record["scores"]["f_measure"] for record in records]
        assert scores == pytest.approx([record["f_measure"] for record in run.records], 1e-12)
    Path("jobs").rename("moved")
    new = thresh("run", "--config", "moved/a.toml", "new", "--truth", "truth", "--json").record
    assert new["scores"]["f_measure"] > 0.8 and not new["warnings"]

    # A plain recipe that replaces the job must take its model away.
    assert thresh(*LEARN[:4], "--save", "moved/a.toml").code == 0
    assert thresh("run", "--config", "moved/a.toml").code == 0


def test_the_same_examples_give_the_same_weights_in_any_order_and_on_any_workers(monkeypatch):
    (
        monkeypatch.setattr(learning, "STEPS_WITHOUT_FOLD", 3),
        monkeypatch.setattr(learning, "STEPS_ON_ALL", 2),
    )
    examples = [example(*striped(n)) for n in range(3)]
    plain = search.tune(examples[:1])
    first, second = learning.learn(examples, plain), learning.learn(examples[::-1], plain, jobs=3)
    assert first.model.as_bytes() == second.model.as_bytes()
    assert first.held_out == second.held_out[::-1]


def test_no_network_sees_the_example_that_it_is_scored_on():
    # The second truth marks the dark ground, so what the first teaches is wrong there.
    truths = [blobs(n, 0.45) for n in range(2)]
    images = noisy(60 + 120 * truths[0], 0), noisy(180 - 120 * truths[1], 1)
    examples = list(map(example, images, truths))
    # An all-white mask scores 0.62.
    assert max(learning.learn(examples, search.tune(examples[:1])).held_out) < 0.65


def test_a_plain_recipe_that_is_as_good_is_kept(thresh, monkeypatch):
    monkeypatch.setattr(learning, "STEPS_ON_ALL", 1)
    for n in range(2):
        planes = np.stack([noisy(40 + 100 * blobs(n + c), n) for c in (9, 0)]).astype(np.uint16)
        Path("in").mkdir(exist_ok=True)
        tifffile.imwrite(f"in/{n}.tif", planes, imagej=True, metadata={"axes": "CYX"})
        save(f"truth/{n}.png", blobs(n))
    summary = thresh(*LEARN, "--save", "thresh.toml").report["summary"]
    # The network is given the plane that shows the objects.
    assert summary["estimates"]["recipe"] == 1 >= summary["estimates"]["learned"] > 0.8
    assert summary["job"]["method"] != "learned" and not list(Path().glob("*.npz"))


def test_one_example_is_refused(thresh):
    save("in/0.png", striped(0)[0]), save("truth/0.png", striped(0)[1])
    run = thresh(*LEARN)
    assert run.code == 2 and "two examples" in run.err
