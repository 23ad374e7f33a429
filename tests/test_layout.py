"""No folders of a package import each other, directly or in a ring. Imports inside functions count too."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import pytest

from tests.support.processes import ROOT

PACKAGES = ["app/dielastic", "training/dielastic_training"]
# These stand above their folder's subfolders, and only hand them on. All its other files count as one part.
ENTRANCES = {"__init__", "__main__", "cli", "calibrating", "train"}


def imported_names(path, module):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = (module[: -node.level] if node.level else ()) + tuple(node.module.split(".") if node.module else ())
            yield from ((*base, alias.name) for alias in node.names)


def imports(package):
    """Pairs of modules of the package, each as the parts of its path."""
    modules = {path.relative_to(package.parent).with_suffix("").parts: path for path in package.rglob("*.py")}
    for module, path in modules.items():
        for name in imported_names(path, module):
            candidates = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
            if target := next((each for each in candidates if each in modules), None):
                yield module, target


def part(module, depth):
    """Which part of the folder at this depth holds the module."""
    is_own_file = len(module) == depth + 1 and module[depth] not in ENTRANCES
    return "/".join((*module[:depth], "*.py" if is_own_file else module[depth]))


def ring(package):
    """The imports that close a ring, or nothing."""
    needs = defaultdict(dict)
    for module, target in imports(package):
        depth = max(at for at in range(min(len(module), len(target))) if module[:at] == target[:at])
        if part(module, depth) != part(target, depth):
            needs[part(module, depth)][part(target, depth)] = f"{'.'.join(module)} imports {'.'.join(target)}"
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return [needs[importer][imported] for imported, importer in pairwise(error.args[1])]
    return []


@pytest.mark.parametrize("package", PACKAGES)
def test_no_folders_import_each_other(package):
    assert list(imports(ROOT / package))
    assert ring(ROOT / package) == []


@pytest.mark.parametrize(
    ("files", "length"),
    [
        ({"a/x": "import p.b.y", "b/y": "def f():\n from p.a.z import g", "a/z": ""}, 2),
        ({"a/x": "from p.b import y", "b/y": "from ..c import g", "c/__init__": "from p.a.x import g"}, 3),
        ({"a/b/x": "from p.a.c import y", "a/c/y": "from ..b.z import g", "a/b/z": ""}, 2),
        ({"x": "from p.a import y", "a/y": "from p import z", "z": ""}, 2),
        ({"__init__": "from p.a.y import g", "a/y": "import p"}, 2),
        ({"__init__": "from p.a.y import g", "cli": "import p.a.y", "a/y": "from p import z", "z": "import os"}, 0),
    ],
)
def test_each_kind_of_ring_is_found(tmp_path, files, length):
    for name, text in files.items():
        (path := tmp_path / "p" / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert len(ring(tmp_path / "p")) == length
