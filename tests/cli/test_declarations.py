"""An output or a step that is missing from one of its lists must not be dropped in silence."""

import os
from dataclasses import fields

import numpy as np
import pytest

from thresh_cli.cli import COMMANDS
from thresh_cli.cli.options import OUTPUTS
from thresh_cli.engine.steps import Options, Steps
from thresh_cli.outputs import outputs_of
from thresh_cli.plan.job import Job, WantedOutput

from ..helpers import save


@pytest.mark.parametrize("option", OUTPUTS, ids=lambda option: option.name)
def test_every_output_option_has_its_output(option):
    job = Job((), outputs={option.name: WantedOutput("out", option.is_folder, option.needs)})
    assert [output.option for output in outputs_of(job)] == [option.name]


def test_every_step_is_an_option_and_a_keyword():
    steps = {field.name for field in fields(Steps)} - {"pool_foreground"}
    params = COMMANDS["otsu"].params
    assert steps == {param.name for param in params if getattr(param, "section", "") == "Steps"}
    assert steps == set(Options.__annotations__) - {"valid"}


def test_one_output_that_fails_does_not_hide_the_others(thresh):
    save("a.png", np.eye(20, dtype=np.uint8) * 200)
    os.mkdir("report.xml")
    run = thresh("otsu", "a.png", "--objects", "rows.csv", "--junit", "report.xml")
    assert run.code == 3 and "Written to masks/, rows.csv" in run.out
