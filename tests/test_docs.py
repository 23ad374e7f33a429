"""Each page's examples run in order, in a folder of their own, against a real service.

A block whose fence names a file is written to it. `console` blocks are too slow or need Docker, and are not run.
"""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from dielastic.experiments.load_path import PRESETS
from dielastic_training.symmetries import INVARIANTS
from tests.support.processes import ROOT, succeed
from tests.support.tools import tool

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}


@pytest.mark.parametrize(
    "path", [path for path in PAGES if re.search("```(sh|python)", path.read_text())], ids=lambda path: path.name
)
def test_the_examples_run(server, tmp_path, path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("node_modules"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, name, code in BLOCK.findall(path.read_text()):
        if name:
            (tmp_path / name).write_text(code)
        elif language in RUNNERS:
            for program in re.findall(r"^(curl|npm|cc|gfortran) ", code, re.MULTILINE):
                tool(program)
            code = re.sub(r"(?<=127\.0\.0\.1[: ])8000", str(server.port), code)
            output = succeed(code, command=RUNNERS[language], cwd=tmp_path, env=environment).stdout
            if path.name == "README.md" and code.startswith("curl"):
                assert all(f'"{key}":[[' in output for key in ("P", "e0"))
                assert json.loads(output)["version"] in path.read_text()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", path.read_text())):
        linked = path.parent / (target or path.name)
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_docs_list_every_invariant_and_preset():
    formats, materials = ((ROOT / f"docs/{name}.md").read_text() for name in ("formats", "materials"))
    assert [name for name in INVARIANTS if f"`{name}`" not in formats] == []
    assert [name for name, spec in PRESETS.items() if f"| `{name}` | `{spec}` |" not in materials] == []
