"""The package is a stack of layers, and one name means one thing."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

from tools.data import ROOT

PACKAGE = ROOT / "thresh_cli"
MODULES = sorted(PACKAGE.rglob("*.py"))
# From the bottom up, as in docs/development.md.
LAYERS = (
    "text errors clock bands conditions reading writing workers engine methods plan"
    " results report objects checks outputs batch tuning library cli pytest_plugin"
).split()


def imports(path, types_too):
    package = path.relative_to(ROOT).parts[:-1]
    tree = ast.parse(path.read_text("utf-8"))
    if not types_too:
        # What is imported only for its type never runs.
        tree.body = [
            n for n in tree.body if "TYPE_CHECKING" not in ast.dump(getattr(n, "test", ast.Pass()))
        ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
            assert "thresh_cli" not in ast.unparse(node), f"{path} must import by a relative name"
        elif isinstance(node, ast.ImportFrom):
            base = ROOT.joinpath(
                *package[: len(package) + 1 - node.level], *(node.module or "").split(".")
            )
            for alias in node.names:
                places = (base / f"{alias.name}.py", base / alias.name / "__init__.py")
                places += (base.with_suffix(".py"), base / "__init__.py")
                yield next(place for place in places if place.is_file())


def layer(path):
    name = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    # The package's own two files are its front doors, and `__init__` also holds the version.
    return None if name.startswith("__") else LAYERS.index(name)


def test_there_are_no_import_circles():
    graph = {path: set(imports(path, types_too=False)) for path in MODULES}
    del graph[PACKAGE / "__init__.py"]
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_no_package_imports_one_above_it():
    upward = [
        (path, other)
        for path in MODULES
        for other in imports(path, types_too=True)
        if None not in (layer(path), layer(other)) and layer(other) > layer(path)
    ]
    assert not upward


def test_no_two_classes_share_a_name():
    nodes = (node for path in MODULES for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
