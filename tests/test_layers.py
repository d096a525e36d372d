"""Imports follow the table in docs/architecture.md."""

import ast
import re

from helpers import ROOT


def test_each_part_imports_only_from_those_below_it():
    table = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    height = {name: -row for row, cell in enumerate(table) for name in re.findall(r"`(\w+)", cell)}
    for path in (ROOT / "adaptpp").rglob("[a-z]*.py"):
        parts = path.relative_to(ROOT / "adaptpp").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                assert height[node.module.split(".")[0]] < height[parts[0]], (path, node.module)
