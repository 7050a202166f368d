"""A program that uses the library as the manual shows passes a strict type check."""

import re
import subprocess
import sys

import pytest

import thresh_cli
from tools.data import ROOT

OTHER_INPUTS = """
from PIL import Image
import thresh_cli

image = Image.new("L", (4, 4))
result = thresh_cli.otsu(image)
thresh_cli.sauvola([[1, 2], [3, 4]], window=3)
thresh_cli.score(image, [[0, 1]], valid=[[True, True]])
thresh_cli.measure_objects(result, image, pixel_size=(0.5, 0.5, None, "um"))
thresh_cli.write_mask("masks.tif", [image, image])
"""


def test_the_examples_pass_mypy(tmp_path):
    pytest.importorskip("mypy", reason="mypy is not installed")
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    text = "\n".join(page.read_text("utf-8") for page in pages)
    examples = [
        e for e in re.findall(r"```python\n(.*?)```", text, re.S) if "import thresh_cli" in e
    ]
    assert examples
    # A name with no line for type checkers is an `object`, which cannot be called.
    calls = "".join(f"_{name}: Callable[..., object] = t.{name}\n" for name in thresh_cli.__all__)
    every_name = f"from collections.abc import Callable\nimport thresh_cli as t\n{calls}"
    for number, code in enumerate([*examples, OTHER_INPUTS, every_name]):
        (tmp_path / f"example_{number}.py").write_text(code, "utf-8")
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent"]
    run = subprocess.run(
        [*command, *tmp_path.glob("example_*.py")], cwd=ROOT, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
