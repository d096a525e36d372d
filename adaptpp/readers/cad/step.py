"""The unit of length and the accuracy that a STEP file declares (ISO 10303-41)."""

import re
from collections import Counter
from dataclasses import dataclass
from math import isclose
from pathlib import Path

METRES = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "inch": 0.0254, "ft": 0.3048}
PREFIXES = {"$": 1, ".KILO.": 1e3, ".HECTO.": 1e2, ".DECA.": 10, ".DECI.": 0.1, ".CENTI.": 1e-2}
PREFIXES |= {".MILLI.": 1e-3, ".MICRO.": 1e-6, ".NANO.": 1e-9}
MEASURE = r"MEASURE_WITH_UNIT\((?:\w+\()?([-+]?\d+\.?\d*(?:E[-+]?\d+)?)\)?,#(\d+)"
MAX_CONVERSIONS = 8


@dataclass(frozen=True)
class Lengths:
    """In metres: the `unit` of most of a file's shapes, and the distance within which it takes
    points to be the same."""

    unit: float
    accuracy: float

    @property
    def unit_name(self) -> str | None:
        names = (name for name, size in METRES.items() if isclose(size, self.unit, rel_tol=1e-9))
        return next(names, None)


def lengths_of(path: Path) -> Lengths:
    """A file that declares no unit is in millimetres, as OpenCASCADE takes it."""
    text = re.sub(r"'[^']*'|/\*.*?\*/|\s+", "", path.read_text("latin-1"), flags=re.S).upper()
    records = {}
    for record in text.split(";"):
        number, _, body = record.partition("=")
        if "UNIT" in body:
            records[number.removeprefix("#")] = body
    units: Counter[float] = Counter()
    accuracy = 0.0
    for body in records.values():
        for number in _listed_in(body, "GLOBAL_UNIT_ASSIGNED_CONTEXT"):
            units[_metres(records, number)] += 1
        for number in _listed_in(body, "GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT"):
            accuracy = max(accuracy, _metres(records, number))
    lengths = [unit for unit, _ in units.most_common() if unit > 0]
    return Lengths(lengths[0] if lengths else METRES["mm"], accuracy)


def _listed_in(body: str, keyword: str) -> list[str]:
    found = re.search(rf"{keyword}\([^()]*\(([^()]*)\)", body)
    return re.findall(r"#(\d+)", found[1]) if found else []


def _metres(records: dict[str, str], number: str) -> float:
    """The length that a unit or a measure stands for, or 0 if it is no length."""
    factor = 1.0
    for _ in range(MAX_CONVERSIONS):
        body = records.get(number, "")
        metric = re.search(r"SI_UNIT\((?:\*,)?([^,]*),\.METRE\.\)", body)
        converted = re.search(r"CONVERSION_BASED_UNIT\([^#]*#(\d+)", body)
        measure = re.search(MEASURE, body)
        if metric:
            return factor * PREFIXES.get(metric[1], 0)
        if converted:
            number = converted[1]
        elif measure:
            factor *= float(measure[1])
            number = measure[2]
    return 0.0
