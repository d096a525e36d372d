"""Write docs/python.md from the docstrings of the public names."""

import ast
import inspect
import re
from itertools import pairwise
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import adaptpp
import adaptpp.problems

PAGE = Path(__file__).parent.parent / "docs/python.md"
INTRODUCTION = """\
# Python reference

Everything public is in `adaptpp`, and the equations are in `adaptpp.problems`. The other modules
may change. [From Python](library.md) has examples.

`python scripts/python_reference.py` writes this page from the docstrings, which `help` shows too.
"""
# The names are relative to adaptpp. A longer path leads to a class that is returned, not imported.
SECTIONS = {
    "Running": "adapt each_level sweep load_case InputError SolveError",
    "Results": "Result Result.at Result.squares Result.table case.goals.GoalValue",
    "Cases": "Case Field Raster CellData Well",
    "Domains": "Drawing MeshFile Shape info output.summary.Info",
    "Boundary conditions": "Dirichlet Flux Robin TotalFlux Traction Pressure",
    "Goals": "Flow Mean Min Max Formula",
    "Time and schedules": "Time Steps Ramps Ramps.from_file Cosine",
    "Equations": " ".join(f"problems.{name}" for name in adaptpp.problems.__all__),
    "Plugins": "Equation Equation.form Equation.constitutive Equation.gradient "
    "Equation.flow_weight Equation.outputs",
    "For other solvers": "postprocess estimate standalone.Estimate",
}
RETURNED = ("Result", "GoalValue", "Info", "Estimate")  # users do not call these
ITEM = re.compile(r" {4}(\w+(?:, \w+)*): (.*)")


def page() -> str:
    parts = [INTRODUCTION]
    for title, paths in SECTIONS.items():
        parts.append(f"## {title}\n")
        parts += [entry(path) for path in paths.split()]
    return "\n".join(parts)


def entry(path: str) -> str:
    name = re.sub(r"^([a-z_]+\.)+", "", path)
    if name == "Field":
        return f"### Field\n\n{markdown(docstring_of_field())}\n"
    value = resolve_name(f"adaptpp.{path}")
    parts = [f"### {name}"]
    is_error = isinstance(value, type) and issubclass(value, Exception)
    if name not in RETURNED and not is_error:
        parts.append(f"`{name}{signature(value)}`")
    parts.append(markdown(inspect.cleandoc(value.__doc__)))
    return "\n\n".join(parts) + "\n"


def signature(value: Any) -> str:
    """Without self and the annotations, most of which are `Field`."""
    shown = []
    for parameter in inspect.signature(value).parameters.values():
        if parameter.name != "self":
            shown.append(parameter.replace(annotation=parameter.empty))
    return str(inspect.Signature(shown)).replace("<factory>", "{}")


def docstring_of_field() -> str:
    """It is an alias, so Python does not keep the text that follows its assignment."""
    module = ast.parse(inspect.getsource(resolve_name("adaptpp.case.fields")))
    for statement, following in pairwise(module.body):
        if ast.unparse(statement).startswith("Field:"):
            return inspect.cleandoc(ast.literal_eval(ast.unparse(following)))
    raise LookupError("Field has no docstring")


def markdown(docstring: str) -> str:
    """Each indented `name: text` becomes an item of a list."""
    lines: list[str] = []
    for line in escaped(docstring).splitlines():
        item = ITEM.fullmatch(line)
        if item:
            if lines[-1] and not lines[-1].startswith(("- ", "  ")):
                lines.append("")
            names = item[1].replace(", ", "`, `")
            lines.append(f"- `{names}`: {item[2]}")
        elif line.startswith(" " * 4):
            lines.append(f"  {line.strip()}")
        elif line not in ("Args:", "Attributes:"):
            lines.append(line)
    return "\n".join(lines)


def escaped(text: str) -> str:
    """Outside backticks, a star would begin emphasis."""
    parts = text.split("`")
    parts[::2] = [part.replace("*", r"\*") for part in parts[::2]]
    return "`".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page())
