"""Imports follow the table in docs/architecture.md."""

import ast
import re
import subprocess
import sys

from helpers import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text()


def test_each_part_imports_only_from_those_below_it():
    table = re.findall(r"^\| (`.*?) \|", PAGE.split("## Folders")[1].split("\n## ")[0], re.M)
    height = {name: -row for row, cell in enumerate(table) for name in re.findall(r"`(\w+)", cell)}
    for path in (ROOT / "adaptpp").rglob("[a-z]*.py"):
        parts = path.relative_to(ROOT / "adaptpp").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                assert height[node.module.split(".")[0]] < height[parts[0]], (path, node.module)


def test_the_page_shows_the_loop_as_it_is():
    (shown,) = re.findall(r"^```py\n(.*?)^```", PAGE, re.M | re.S)
    assert shown + "\n\n" in (ROOT / "adaptpp/loop.py").read_text()


def test_the_page_names_files_that_exist():
    for name in re.findall(r"`([a-z_/]+(?:/|\.py))`", PAGE):
        assert (ROOT / "adaptpp" / name).exists() or (ROOT / name).exists(), name


def test_the_process_for_gmsh_does_not_start_mpi():
    """As the child of a rank, it would abort."""
    script = "import sys, adaptpp.readers.cad.worker; sys.exit('mpi4py' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
