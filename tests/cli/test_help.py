"""The short and the whole help pages, and what a command loads."""

import subprocess
import sys
from dataclasses import fields

import pytest

from thresh_cli.cli import COMMANDS, TOOLS, main
from thresh_cli.methods import MODULES, NAMES, method_class

from ..helpers import ENVIRONMENT


@pytest.mark.parametrize("name", [name for name in main.commands if name != "help"])
def test_the_short_page_fits_a_screen_and_points_to_the_whole_one(thresh, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    run = thresh(name, "-h")
    lines = run.out.splitlines()
    assert run.code == 0 and len(lines) <= 42 and max(map(len, lines)) <= 80
    assert f"{name} --help" in lines[-1]


@pytest.mark.parametrize("words", [(), ("otsu",), ("tune",)])
def test_the_help_command_prints_the_whole_page(thresh, words):
    run = thresh("help", *words)
    assert (run.code, run.out) == (0, thresh(*words, "--help").out)


def test_help_for_a_misspelt_command_names_the_nearest(thresh):
    run = thresh("help", "otsuu")
    assert run.code == 2 and "otsu" in run.err.replace("otsuu", "")


@pytest.mark.parametrize("words", ["otsu --threshold 5", "sauvola --threshold=5", "li -t 5"])
def test_a_threshold_points_to_fixed(thresh, words):
    run = thresh(*words.split(), "a.png")
    assert run.code == 2 and "thresh fixed" in run.err


@pytest.mark.parametrize("name", NAMES)
def test_every_field_has_a_flag(name):
    method = method_class(name)
    assert method.name == name
    assert {flag.field for flag in method.help.flags} == {field.name for field in fields(method)}


def loaded_by(*words):
    script = (
        "import sys; from thresh_cli.cli import main;"
        f" main({words!r}, standalone_mode=False); print(*sys.modules, file=sys.stderr)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, check=True, text=True
    )
    return set(run.stderr.split())


def test_the_first_page_does_not_wait_for_numpy():
    assert "numpy" not in loaded_by("--help")


def test_the_first_page_has_each_tools_own_summary(thresh):
    page = " ".join(thresh("--help").out.split())
    assert all(COMMANDS[name].get_short_help_str(100) in page for name in TOOLS)


def test_a_command_loads_no_other():
    loaded = loaded_by("yen", "--help")
    assert [name for name in NAMES if f"thresh_cli.methods.{MODULES[name]}" in loaded] == ["yen"]
    assert "thresh_cli.cli.compare" not in loaded
