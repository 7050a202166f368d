"""No module imports itself by way of others, even inside a function."""

import ast
from graphlib import TopologicalSorter

from .data import ROOT


def imports(path):
    package = path.relative_to(ROOT).parts[:-1]
    tree = ast.parse(path.read_text("utf-8"))
    # What is imported only for its type never runs.
    tree.body = [
        n for n in tree.body if "TYPE_CHECKING" not in ast.dump(getattr(n, "test", ast.Pass()))
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = ROOT.joinpath(
                *package[: len(package) + 1 - node.level], *(node.module or "").split(".")
            )
            for alias in node.names:
                places = (base / f"{alias.name}.py", base.with_suffix(".py"), base / "__init__.py")
                yield next(place for place in places if place.is_file())


def test_there_are_no_import_circles():
    graph = {path: set(imports(path)) for path in (ROOT / "thresh_cli").rglob("*.py")}
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)
