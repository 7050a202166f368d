"""Against a real scheduler and real workers, all on 127.0.0.1."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from ..helpers import ENVIRONMENT, finish, picture, save, spawn, written
from ..methods.test_learned import MODEL, STORED

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
cluster_module = pytest.importorskip("thresh_cli.workers.cluster")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Dask:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def _start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=ENVIRONMENT, **quiet))
        return self.processes[-1]

    def start(self, workers):
        info = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(info))
        deadline = time.monotonic() + 60
        while not (info.exists() and info.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.05)
        self.address = json.loads(info.read_text())["address"]
        one = ("worker", self.address, "--nthreads", "1", "--no-nanny")
        self.workers = [self._start(*one) for _ in range(workers)]
        if workers:
            with distributed.Client(self.address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=60)


@pytest.fixture
def dask(tmp_path_factory):
    cluster = Dask(tmp_path_factory.mktemp("dask"))
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


def images(count):
    for number in range(count):
        save(f"in/{number}.png", np.tile(picture(number, 30 + number % 40), (6, 6)))


def untimed(records):
    return [record | {"timings_ms": None} for record in records]


def test_every_mask_arrives_once_though_a_worker_is_killed(thresh, dask):
    images(120)
    local = thresh("pso", "in", "--json").records
    Path("masks").rename("local")
    dask.start(workers=2)
    process = spawn("pso", "in", "--scheduler", dask.address, "--format", "jsonl")
    lines = [process.stdout.readline() for _ in range(10)]
    dask.workers[0].kill()
    assert len(written()) < 120
    lines += process.stdout.readlines()
    assert finish(process)[0] == 0
    assert untimed(map(json.loads, lines)) == untimed(local)
    masks = [name for name in written() if not name.endswith(".tmp")]
    assert masks == written("local")
    assert all(Path("masks", n).read_bytes() == Path("local", n).read_bytes() for n in masks)


def test_pools_checks_and_errors_match_a_local_run(thresh, dask):
    images(4)
    Path("in/bad.png").write_text("no")
    thresh("li", "in", "-o", "golden", "--name", "{stem}")
    dask.start(workers=1)
    arguments = ("otsu2d", "in", "--pooled", "--truth", "golden", "--expect", "objects>0", "--json")
    remote = thresh(*arguments, "--scheduler", dask.address)
    assert remote.code == 3
    assert untimed(remote.records) == untimed(thresh(*arguments).records)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_that_cannot_see_the_files(thresh, dask):
    images(1)
    dask.start(workers=1)
    # This path leads somewhere else in each process, as a local disk does on each machine.
    run = thresh("otsu", "/proc/self/cwd/in/0.png", "--scheduler", dask.address, "--json")
    assert (run.code, run.record["error"]["code"]) == (3, "not-shared")
    run = thresh("otsu", "in", "-o", "/proc/self/cwd/out", "--scheduler", dask.address, "--json")
    assert (run.code, run.record["error"]["code"]) == (3, "not-shared")


def test_a_closed_port(thresh, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 1)
    images(1)
    with socket.socket() as ours:
        # Bound and not listening, so the port is closed and nobody else can take it.
        ours.bind(("127.0.0.1", 0))
        run = thresh("otsu", "in", "--scheduler", f"127.0.0.1:{ours.getsockname()[1]}")
    assert run.code == 3 and "cannot connect to a Dask scheduler" in run.err


def test_a_cluster_with_no_worker(thresh, dask, monkeypatch):
    monkeypatch.setattr(cluster_module, "NO_WORKER_SECONDS", 0.5)
    images(1)
    dask.start(workers=0)
    run = thresh("otsu", "in", "--scheduler", dask.address)
    assert run.code == 3 and "no worker" in run.err


def test_a_scheduler_that_dies(thresh, dask):
    images(120)
    dask.start(workers=1)
    process = spawn("pso", "in", "--scheduler", dask.address, "--format", "jsonl")
    process.stdout.readline()
    dask.scheduler.kill()
    code, _, err = finish(process)
    assert code == 3 and "lost the Dask scheduler" in err and "Traceback" not in err


def test_stacks_of_files_with_their_masks(thresh, dask):
    for channel in range(2):
        for z in range(3):
            save(f"in/A01_c{channel}_z{z}.png", picture(channel + z))
    save("regions/A01.png", picture() > 55)
    options = "--pattern {well}_c{c}_z{z} --project max --mask regions --measure all --rois r"
    command = ("otsu", "in", *options.split(), "--where", "area>9", "--pixel-size", "1um")
    local = thresh(*command, "--objects", "local.csv", "--json").records
    dask.start(workers=1)
    remote = thresh(*command, "--objects", "o.csv", "--json", "--scheduler", dask.address).records
    assert untimed(remote) == untimed(local) and local[1]["objects"] == 2
    assert Path("o.csv").read_bytes() == Path("local.csv").read_bytes()


def test_a_learned_model_gives_the_local_masks(thresh, dask):
    Path("model.npz").write_bytes(MODEL.read_bytes())
    dask.start(workers=1)
    arguments = ("learned", STORED / "image.png", "--model", "model.npz", "--like", "white=0..0")
    remote = thresh(*arguments, "--json", "--scheduler", dask.address)
    assert remote.code == 0 and remote.record["warnings"]
    assert untimed(remote.records) == untimed(thresh(*arguments, "--json").records)
