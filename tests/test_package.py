"""The public surface, what gets imported, and the examples in the docstrings."""

import doctest
import inspect
import re
import subprocess
import sys
from importlib import import_module

import pytest

import thresh_cli
from thresh_cli.cli import main
from thresh_cli.engine.steps import Options
from thresh_cli.methods import NAMES, method_class
from tools.data import SAMPLES

from .helpers import AUTOMATIC, ENVIRONMENT, function


def imported_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    run = subprocess.run(
        [sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, check=True
    )
    return {name.partition(".")[0] for name in run.stderr.decode().split()}


def test_the_library_imports_only_numpy():
    modules = imported_by("import thresh_cli; thresh_cli.otsu2d([[1, 2, 3]])")
    assert "numpy" in modules
    assert not modules & {"click", "rich", "PIL", "imagecodecs", "scipy"}


@pytest.mark.parametrize("name", NAMES[:6])
def test_the_core_commands_import_nothing_heavy(name):
    arguments = [name, str(SAMPLES / "noisy_discs.png"), "--no-write", "--json"]
    modules = imported_by(f"from thresh_cli.cli import main; main({arguments!r})")
    assert "isal" in modules
    heavy = {"dask", "distributed", "scipy", "skimage", "matplotlib", "rich", "imageio", "tifffile"}
    assert not modules & heavy


def test_every_method_is_public():
    assert {name.replace("-", "_") for name in NAMES} < set(thresh_cli.__all__)
    assert all(getattr(thresh_cli, name).__doc__ for name in thresh_cli.__all__)
    assert set(main.commands) >= {*NAMES, "compare", "score"}


@pytest.mark.parametrize("name", NAMES)
def test_help_explains_every_option_once(name):
    own = list(inspect.signature(function(name)).parameters)[1:-1]
    explained = re.findall(r"^(\w+): \S", inspect.getdoc(function(name)), re.MULTILINE)
    assert sorted(explained) == sorted([*own, *Options.__annotations__])


def test_the_first_help_page_is_short_and_names_every_command(thresh):
    page = thresh("--help").out
    lines = page.splitlines()
    assert len(lines) <= 44 and max(map(len, lines)) <= 80
    assert "`document`" in lines[2] and "`cells`" in lines[2]
    assert set(re.findall(r"[\w-]+", page)) >= set(main.commands)


@pytest.mark.parametrize("name", NAMES)
def test_each_docstring_example_runs(name):
    outcome = doctest.testmod(import_module(function(name).__module__))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", AUTOMATIC)
def test_the_command_the_function_and_the_class_share_their_defaults(thresh, name):
    method = method_class(name)()
    parameters = inspect.signature(function(name)).parameters.values()
    assert {p.name: p.default for p in parameters if p.default is not p.empty} == vars(method)
    assert thresh(name, SAMPLES / "small_target.png", "--json").record["params"] == method.params
