"""Imports follow the table in docs/architecture.md."""

import ast
import re
import subprocess
import sys

from helpers import ROOT


def test_each_part_imports_only_from_those_below_it():
    table = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    height = {name: -row for row, cell in enumerate(table) for name in re.findall(r"`(\w+)", cell)}
    for path in (ROOT / "adaptpp").rglob("[a-z]*.py"):
        parts = path.relative_to(ROOT / "adaptpp").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                assert height[node.module.split(".")[0]] < height[parts[0]], (path, node.module)


def test_the_process_for_gmsh_does_not_start_mpi():
    """As the child of a rank, it would abort."""
    script = "import sys, adaptpp.readers.cad.worker; sys.exit('mpi4py' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
