import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import thresh_cli
from thresh_cli.engine.base import GlobalMethod
from thresh_cli.methods import NAMES, method_class
from tools.data import ROOT

AUTOMATIC = [name for name in NAMES if method_class(name).automatic]
GLOBAL = [name for name in AUTOMATIC if issubclass(method_class(name), GlobalMethod)]
COMMAND = [sys.executable, "-m", "thresh_cli"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def _can_link():
    """Windows allows links only to some users, and Wine pretends to make them."""
    with tempfile.TemporaryDirectory() as folder:
        link = os.path.join(folder, "link")
        with suppress(OSError):
            os.symlink(folder, link)
        return os.path.islink(link)


needs_links = pytest.mark.skipif(not _can_link(), reason="needs symbolic links")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes or modes")


def slashed(text):
    """With Windows' separators as the slashes that the tests are written with."""
    return text.replace(os.sep, "/")


def function(name):
    return getattr(thresh_cli, name.replace("-", "_"))


def shape(height=40, width=56):
    """An L and a dot, which no flip or turn maps onto themselves."""
    mask = np.zeros((height, width), bool)
    mask[8:32, 8:16] = mask[24:32, 8:32] = mask[8:16, 40:48] = True
    return mask


def picture(seed=0, dark=60, light=200):
    noise = np.random.default_rng(seed).integers(-10, 11, shape().shape)
    return (np.where(shape(), light, dark) + noise).astype(np.uint8)


def save(path, array, **options):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".tif":
        tifffile.imwrite(path, array, **{"photometric": "minisblack", **options})
    else:
        Image.fromarray(np.asarray(array)).save(path, **options)
    return path


def load(path):
    with Image.open(path) as image:
        return np.asarray(image)


def written(folder="masks"):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file())


def codes(record):
    return [warning["code"] for warning in record["warnings"]]


def spawn(*arguments, **options):
    """The command as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": ENVIRONMENT}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | options)


def spawn_on_full_disk(size, *arguments):
    """No file may grow past `size` bytes."""
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    # A module that it compiled would be cut short too, and break every later run.
    return spawn(*arguments, preexec_fn=cap, env=ENVIRONMENT | {"PYTHONDONTWRITEBYTECODE": "1"})


def finish(process):
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    return process.returncode, out, err


def await_files(process, pattern, count=1):
    deadline = time.monotonic() + 60
    while len(list(Path().glob(pattern))) < count:
        if process.poll() is not None or time.monotonic() > deadline:
            process.kill()
            raise AssertionError(f"no {pattern} was written")
        time.sleep(0.002)
