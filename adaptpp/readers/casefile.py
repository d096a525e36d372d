"""Case files in TOML. docs/cases.md describes the format."""

import re
import tomllib
from collections.abc import Callable
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, TypeVar

from ..case.case import Case, Condition, Dirichlet, Flux, Robin, TotalFlux, Well
from ..case.equation import Equation, choices_of
from ..case.exceptions import InputError, warn
from ..case.fields import Field
from ..case.forces import Pressure, Traction
from ..case.goals import Goal
from ..case.places import is_number
from ..case.resistance import transfer_of
from ..case.schedules import Schedule, TheTime
from ..case.text import read_text
from ..forms.boundary_laws import check_formula, depends_on_u
from ..forms.expressions import ParameterValues, parse
from ..forms.syntax import names_in
from .datafiles import data_entry, existing_path, mesh_entry
from .entries import CURES, DATA, KEYS, TO_THE_COEFFICIENTS, TO_THE_TOP, errors_of, misplaced, table
from .goal_entries import goal_entry
from .parameters import unused_parameters
from .plugins import find_plugin
from .time_entries import schedule_entry, time_entry

FORMAT = 1
MAX_BYTES = 10_000_000
MAX_NESTING = 6
MAX_KEY_PARTS = 5000  # tomllib's time and memory grow with their square
DECIMAL_NUMBER = re.compile(r"(?<![\w.])\d+\.\d+(?![\d.])")
CONDITIONS = {
    "value": Dirichlet,
    "flux": Flux,
    "robin": Robin,
    "total_flux": TotalFlux,
    "resistance": Robin,
    "traction": Traction,
    "pressure": Pressure,
}
WELL_KEYS = ("at", "radius", "rate")

Entry = TypeVar("Entry")


def read_case_file(path: Path) -> Case:
    with errors_of(str(path)):
        document = _read_toml(path)
        if document.get("format", FORMAT) != FORMAT:
            raise InputError(f"this adaptpp reads case files of format {FORMAT}. Upgrade it.")
        return _Reader(path.parent, document).case()


def _read_toml(path: Path) -> dict[str, Any]:
    too_large = f"a case file has at most {MAX_BYTES:,} bytes. Put data in a raster."
    text = read_text(path, MAX_BYTES, too_large)
    for line in DECIMAL_NUMBER.sub("", text).split("\n"):
        if line.count(".") > MAX_KEY_PARTS:
            raise InputError("a line is far too long for a case file. Put data in a raster.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "Put text in straight quotes, write decimals with a point and paths with /."
        raise InputError(f"it is not valid TOML: {str(error)[:120]}. {hint}") from None


def _require_at_top(document: dict[str, Any], key: str) -> None:
    if key in document:
        return
    for name, entries in document.items():
        if isinstance(entries, dict) and key in entries:
            raise misplaced(key, name, TO_THE_TOP)
    raise InputError(f"the case has no {key!r}. Add it.")


class _Reader:
    """In TOML, every key below a [heading] belongs to that table. Where users choose the names, a
    key of the case that has slipped down would pass for one, so `cures` knows each key's place."""

    def __init__(self, folder: Path, document: dict[str, Any]) -> None:
        self.folder = folder
        self.document = document
        self.values = ParameterValues()
        if "equation" not in document:
            table(document, "the case", KEYS)  # it may be misspelt
        _require_at_top(document, "equation")
        self.plugin = find_plugin(str(document["equation"]), folder)
        self.coefficients = [field for field in fields(self.plugin) if field.init]
        self.cures = CURES | {field.name: TO_THE_COEFFICIENTS for field in self.coefficients}
        table(document, "the case", KEYS, cures=self.cures)
        _require_at_top(document, "mesh")

    def case(self) -> Case:
        document = self.document
        if "time" in document and "t" not in table(document.get("parameters", {}), "[parameters]"):
            self.values.add("t", TheTime())
        parameters = self._entries("parameters", self._parameter)
        boundary = self._entries("boundary", self._conditions)
        data = {key: self._field(document[key], key) for key in DATA if key in document}
        probes = document.get("probes", ())
        case = Case(
            self._equation(),
            mesh_entry(document["mesh"], self.folder),
            boundary=boundary if "boundary" in document else None,
            probes=existing_path(probes, self.folder) if isinstance(probes, str) else probes,
            parameters=parameters,
            wells=self._entries("wells", self._well),
            goals=self._entries("goals", self._goal),
            time=time_entry(document["time"], self._field) if "time" in document else None,
            **data,
        )
        for name in unused_parameters(case):
            # Without a misplaced option the answer is still right, so that is only warned of.
            changes_answer = self.cures.get(name) in (TO_THE_TOP, TO_THE_COEFFICIENTS)
            is_harmless = name in ("format", "time")  # [time] is a table, which cannot slip
            if changes_answer and not is_harmless and self._is_missing_elsewhere(name):
                raise misplaced(name, "parameters", self.cures[name])
        return case

    def _entries(self, table_name: str, read: Callable[[Any, str], Entry]) -> dict[str, Entry]:
        """A table whose keys the user chooses. `read` takes an entry and its key."""
        given = table(self.document.get(table_name, {}), f"[{table_name}]")
        entries = {}
        for key, entry in given.items():
            try:
                entries[key] = read(entry, key)
            except InputError as error:
                if not self._is_missing_elsewhere(key):
                    raise
                slip = misplaced(key, table_name, self.cures[key])
                raise InputError(f"{slip} If it is meant there: {error}") from None
        return entries

    def _is_missing_elsewhere(self, key: str) -> bool:
        """Whether the key has a place of its own, and is not given there."""
        coefficients = table(self.document.get("coefficients", {}), "[coefficients]")
        return key in self.cures and key not in self.document and key not in coefficients

    def _parameter(self, entry: Any, name: str) -> float | str | Schedule:
        if isinstance(entry, dict):
            entry = schedule_entry(entry, name, self.folder)
        self.values.add(name, entry)
        return entry

    def _equation(self) -> Equation:
        names = [field.name for field in self.coefficients]
        required = [
            field.name
            for field in self.coefficients
            if field.default is MISSING and field.default_factory is MISSING
        ]
        given = table(self.document.get("coefficients", {}), "[coefficients]", names, required)
        values = dict(given)
        for name in given:
            if name not in choices_of(self.plugin):
                values[name] = self._field(given[name], name)
        return self.plugin(**values)

    def _goal(self, entry: Any, name: str) -> Goal:
        if isinstance(entry, str) and self._is_missing_elsewhere(name):
            raise InputError(f'write it as {name} = {{ formula = "..." }}.')
        return goal_entry(entry, name)

    def _well(self, entry: Any, name: str) -> Well:
        title = f"the well {name!r}"
        table(entry, title, WELL_KEYS, required=WELL_KEYS, cures=self.cures)
        with errors_of(title):
            return Well(entry["at"], entry["radius"], self._field(entry["rate"], "its rate"))

    def _conditions(self, entry: Any, tag: str) -> Condition | list[Condition]:
        title = f"boundary {tag!r}"
        if isinstance(entry, list) and entry:
            return [self._condition(part, title) for part in entry]
        return self._condition(entry, title)

    def _condition(self, entry: Any, title: str) -> Condition:
        table(entry, title, [*CONDITIONS, "ambient"], cures=self.cures)
        kinds = [key for key in CONDITIONS if key in entry]
        if len(kinds) != 1 or ("ambient" in entry and CONDITIONS[kinds[0]] is not Robin):
            raise InputError(
                f"{title} needs exactly one of value, flux, total_flux, traction, pressure, or "
                "robin or resistance with its ambient."
            )
        kind = kinds[0]
        if CONDITIONS[kind] is Robin:
            return self._robin(entry, kind, title)
        if kind in ("total_flux", "pressure"):
            return CONDITIONS[kind](self._field(entry[kind], title))
        if kind == "flux" and depends_on_u(entry[kind], self.values):
            return Flux(self._field(entry[kind], title, is_law=True))
        return CONDITIONS[kind](self._boundary_datum(entry[kind], title))

    def _robin(self, entry: dict[str, Any], kind: str, title: str) -> Robin:
        transfer = self._field(entry[kind], title)
        if kind == "resistance":
            with errors_of(title):
                transfer = transfer_of(transfer)
        if "ambient" in entry:
            return Robin(transfer, self._boundary_datum(entry["ambient"], title))
        if "exact" not in self.document:
            warn(f"{title} has {kind} without an ambient value, so that is 0. Add ambient = ...")
        return Robin(transfer)

    def _boundary_datum(self, value: Any, title: str) -> Field:
        """None stands for that of the exact solution."""
        if value != "exact":
            return self._field(value, title)
        if "exact" not in self.document:
            raise InputError(f'{title} is "exact", but the case has no exact solution. Add it.')
        return None

    def _field(self, value: Any, name: str, depth: int = 0, is_law: bool = False) -> Field:
        if depth > MAX_NESTING:
            raise InputError(f"{name} nests more than {MAX_NESTING} lists or tables. Simplify it.")
        tabulated = data_entry(value, name, self.folder)
        if tabulated is not None:
            return tabulated
        if isinstance(value, str) and is_law:
            check_formula(value, name, self.values)
            return value
        if isinstance(value, str):
            return self._formula(value, name)
        if isinstance(value, list):
            return [self._field(part, name, depth + 1, is_law) for part in value]
        if isinstance(value, dict):
            return {key: self._field(part, name, depth + 1, is_law) for key, part in value.items()}
        if not is_number(value):
            raise InputError(
                f"{name} is {str(value)[:40]}. Give a finite number or a formula in quotes."
            )
        return value

    def _formula(self, text: str, name: str) -> Field:
        """One that needs parameters stays text, so that they can still be changed."""
        field = parse(text, name, self.values)
        needs_parameters = any(word in self.values for word in names_in(text, name))
        return text if needs_parameters else field
