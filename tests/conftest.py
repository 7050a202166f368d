import json

import pytest
from click.testing import CliRunner

from thresh_cli.cli import main
from thresh_cli.report import PATHS
from tools.data import DATA

from .helpers import slashed


def _with_slashes(fields):
    for name in fields.keys() & {*PATHS, "diff", "overlay", "plot", "left_out"}:
        if isinstance(value := fields[name], str | list):
            fields[name] = slashed(value) if isinstance(value, str) else list(map(slashed, value))
    return fields


class Run:
    def __init__(self, result):
        self.code, self.out, self.err = result.exit_code, result.stdout, slashed(result.stderr)
        if not self.out.startswith("{"):
            self.out = slashed(self.out)
        self.bytes = result.stdout_bytes

    @property
    def report(self):
        return json.loads(self.out, parse_constant=pytest.fail, object_hook=_with_slashes)

    @property
    def records(self):
        return self.report["results"]

    @property
    def record(self):
        (record,) = self.records
        return record


@pytest.fixture
def thresh(tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments, stdin=None):
        words = [str(argument) for argument in arguments]
        return Run(CliRunner().invoke(main, words, input=stdin, catch_exceptions=False))

    return run


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the public test images are absent; set THRESH_DATA to their folder")
    return DATA
