"""Case files in TOML. docs/cases.md describes the format."""

import tomllib
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from ..case.case import Case, Condition, Dirichlet, Flux, Robin, TotalFlux, Well
from ..case.equation import Equation
from ..case.exceptions import InputError
from ..case.fields import Field
from ..case.text import plain_text
from ..forms.expressions import parameter_values, parse
from .datafiles import data_entry, mesh_entry
from .entries import DATA, KEYS, table
from .goal_entries import goal_entry
from .plugins import find_plugin

FORMAT = 1
MAX_BYTES = 1_000_000
MAX_NESTING = 6
CONDITIONS = {"value": Dirichlet, "flux": Flux, "robin": Robin, "total_flux": TotalFlux}


def read_case_file(path: Path) -> Case:
    try:
        return _Reader(path.parent, _read_toml(path)).case()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"a case file has at most {MAX_BYTES:,} bytes. Put data in a raster.")
    text = plain_text(content)
    if any(line.count(".") > 5000 for line in text.splitlines()):
        raise InputError("a line is far too long for a case file. Put data in a raster.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "Put text in straight quotes, write decimals with a point and paths with /."
        raise InputError(f"it is not valid TOML: {str(error)[:120]}. {hint}") from None


class _Reader:
    def __init__(self, folder: Path, document: dict[str, Any]) -> None:
        self.folder = folder
        if document.get("format", FORMAT) != FORMAT:
            raise InputError(f"this adaptpp reads case files of format {FORMAT}. Upgrade it.")
        self.document = table(document, "the case", KEYS, required=("equation", "mesh"))
        self.parameters = table(document.get("parameters", {}), "[parameters]", None)
        self.values = parameter_values(self.parameters)

    def case(self) -> Case:
        document, boundary = self.document, None
        if "boundary" in document:
            tags = table(document["boundary"], "[boundary]", None)
            boundary = {
                tag: self._conditions(entry, f"boundary {tag!r}") for tag, entry in tags.items()
            }
        data = {key: self._field(document[key], key) for key in DATA if key in document}
        wells, goals = (
            table(document.get(key, {}), f"[{key}]", None) for key in ("wells", "goals")
        )
        return Case(
            self._equation(),
            mesh_entry(document["mesh"], self.folder),
            boundary=boundary,
            probes=document.get("probes", ()),
            parameters=self.parameters,
            wells={name: self._well(entry, f"the well {name!r}") for name, entry in wells.items()},
            goals={name: goal_entry(entry, name) for name, entry in goals.items()},
            **data,
        )

    def _equation(self) -> Equation:
        plugin = find_plugin(str(self.document["equation"]), self.folder)
        declared = fields(plugin)
        required = [
            f.name for f in declared if f.default is MISSING and f.default_factory is MISSING
        ]
        given = self.document.get("coefficients", {})
        table(given, "[coefficients]", [f.name for f in declared], required)
        return plugin(**{name: self._field(value, name) for name, value in given.items()})

    def _well(self, entry: Any, name: str) -> Well:
        table(entry, name, ("at", "radius", "rate"), required=("at", "radius", "rate"))
        try:
            return Well(entry["at"], entry["radius"], self._field(entry["rate"], "its rate"))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def _conditions(self, entry: Any, name: str) -> Condition | list[Condition]:
        if isinstance(entry, list) and entry:
            return [self._condition(part, name) for part in entry]
        return self._condition(entry, name)

    def _condition(self, entry: Any, name: str) -> Condition:
        table(entry, name, [*CONDITIONS, "ambient"])
        kinds = [key for key in CONDITIONS if key in entry]
        if len(kinds) != 1 or ("ambient" in entry and kinds != ["robin"]):
            raise InputError(
                f"{name} needs exactly one of value, flux, total_flux, or robin with its ambient."
            )
        values = [entry[key] for key in (*kinds, "ambient") if key in entry]
        if (
            values[-1] == "exact"
            and kinds != ["total_flux"]
            and (kinds != ["robin"] or len(values) == 2)
        ):
            if "exact" not in self.document:
                raise InputError(f'{name} is "exact", but the case has no exact solution. Add it.')
            values.pop()
        return CONDITIONS[kinds[0]](*(self._field(value, name) for value in values))

    def _field(self, value: Any, name: str, depth: int = 0) -> Field:
        if depth > MAX_NESTING:
            raise InputError(f"{name} nests more than {MAX_NESTING} lists or tables. Simplify it.")
        if (data := data_entry(value, name, self.folder)) is not None:
            return data
        if isinstance(value, str):
            return self._formula(value, name)
        if isinstance(value, list):
            return [self._field(part, name, depth + 1) for part in value]
        if isinstance(value, dict):
            return {key: self._field(part, name, depth + 1) for key, part in value.items()}
        if type(value) not in (int, float) or not abs(value) < 1e300:
            raise InputError(
                f"{name} is {str(value)[:40]}. Give a finite number or a formula in quotes."
            )
        return value

    def _formula(self, text: str, name: str) -> Field:
        """One that needs parameters stays text, so that they can still be changed."""
        try:
            return parse(text, name)
        except InputError:
            parse(text, name, self.values)
            return text
