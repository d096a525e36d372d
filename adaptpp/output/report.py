"""The report: one HTML file that needs no other. It is built as a tree, so all text stays text."""

import math
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from ..case.columns import DRAWING, MESHES, SHIFTS, STEPS, Column, GoalColumns, Row
from ..strategy.accuracy import is_guaranteed
from . import readings
from .facts import Facts

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 72em; margin: 2em auto; padding: 0 1.5em; overflow-wrap: anywhere }
h1 { margin-bottom: .4em } h2 { margin: 1.6em 0 .5em; font-size: 1.2em; break-after: avoid }
.done, .missed, .interrupted { padding: .7em 1em; border-left: 5px solid #c77700;
       background: #fff5e3; white-space: pre-line }
.done { border-color: #1d7f4e; background: #ecf7f0 }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em 1.6em .2em 0; text-align: left; vertical-align: top; min-width: 3em;
         border-bottom: 1px solid #e2e2e2; overflow-wrap: break-word; max-width: 44em }
th { border-color: #888 } img { max-width: 100% } figure { margin: 0; break-inside: avoid }
figcaption, .note { color: #5a5a5a }
"""
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
CAPTIONS = {
    "Solution": "Dark lines are isolines, and the borders of materials. White lines follow the "
    "flux without its advected part, or a vector solution; on a section they follow its part in "
    "the plane. Red lines are walls or drains, and dashed ones other tags inside the domain. Discs "
    "are probes and triangles are wells, grey where a surface hides them.",
    "Time": "The values and their errors at the reported times are in series.csv. The lines "
    "between them only guide the eye.",
    "At some times": "Each time has its own mesh and its own scale of colours. series.pvd has all "
    "the reported times.",
    "Lines": "The values are in lines.csv. They have no error figure.",
    "Convergence": "Values that are only round-off are left out. A goal is drawn as its distance "
    "from the last value, on a logarithmic scale to both sides.",
}
WHAT_IS_BOUNDED = (
    "The bound is on the error of the flux in the energy norm, over the whole domain. It is "
    "proved, has no unknown constant, and covers an inexact linear solve."
)
FOR_THE_MESH = (
    "It holds for the case as listed below, on the domain that the mesh describes. It does not "
    "cover a difference between that and the shape that was meant."
)
FOR_THE_DRAWING = (
    "It holds for the case as listed below, and includes a share for the distance between the "
    "mesh and the drawing. If that share is only estimated, the summary above says so."
)
NOT_COVERED = (
    "It does not cover errors of the model and its data, round-off, or a feature narrower than "
    "about 1e-13 of a cell.",
    "It is no bound on a flow or a probe.",
)
GOAL_TERMS = (
    "The true value of a guaranteed goal lies in its interval, on the same terms. That of an "
    "estimated one may lie outside."
)
IN_TIME = (
    "The true value of a guaranteed goal lies in its interval at each reported time. That covers "
    "the mesh, the way back from the Laplace transform, and round-off. No time steps are taken.",
    "It holds for the case as listed below, and does not cover errors of the model and its data. "
    "The true value of an estimated goal may lie outside its error.",
    "The goals, the flows, the probes and the maps below are those of the last reported time, but "
    "for the goals of a periodic state. The error of the flux is an estimate.",
)
DERIVATIVES = ("goal", "parameter", "value", "derivative", "change for 1% more")
RANKED = (
    "For each goal, the parameter that matters most comes first. They are estimates. A parameter "
    "that is zero, or has an arbitrary zero as a temperature does, is not ranked fairly by percent."
)
WITH_STEPS = (
    "Each level steps through the whole time again, with finer meshes and shorter steps. An error "
    "is estimated from the change since the level before, so it covers both space and time.",
    "The goals, the flows, the probes and the last maps are those of the last time in the series.",
)
NO_FIGURE = "These have no error figure. Goals have one."
FLOWS = "The integrals of q.n, outward on the boundary, without an advected part. "
DIGITS = 7
IN_HISTORY = (
    Column.ETA,
    Column.OSCILLATION,
    DRAWING,
    Column.BOUND,
    Column.ERR_Q_L2,
    Column.ERR_NU_L2,
)


def report(facts: Facts, rows: Sequence[Row], pictures: Mapping[str, bytes]) -> str:
    """`pictures` are PNG files, by the keys of `CAPTIONS`."""
    row = rows[-1]
    root = Element("html", lang="en")
    _add_head(root, facts.title)
    body = SubElement(root, "body")
    _add(body, "h1", facts.title)
    _add(body, "p", facts.message).set("class", facts.status)
    _table(body, "Goals", ("goal", "value"), facts.goals.items())
    _table(body, "Derivatives", DERIVATIVES, facts.derivatives, RANKED)
    _items(body, "Warnings", facts.warnings or ["There were none."])
    _items(body, "Terms of the guarantee", _terms(facts, row))
    _table(body, "Flows", ("tag", "flow"), _flows(facts, row), FLOWS + NO_FIGURE)
    _table(body, "Probes", ("probe", "at", "value"), _probes(facts, row), NO_FIGURE)
    for title, png in pictures.items():
        _add(body, "h2", title)
        figure = SubElement(body, "figure")
        SubElement(figure, "img", src=f"data:image/png;base64,{b64encode(png).decode()}", alt=title)
        _add(figure, "figcaption", CAPTIONS[title])
    _table(body, "Case", (), facts.case)
    _table(body, "Options", (), facts.options.items())
    formats = _level_formats(rows, facts.goals)
    _table(body, "Levels", list(formats), [_level_entries(row, formats) for row in rows])
    _table(body, "Versions", (), facts.versions.items())
    return "<!DOCTYPE html>\n" + tostring(root, encoding="unicode", method="html")


def _add_head(root: Element, title: str) -> None:
    head = SubElement(root, "head")
    SubElement(head, "meta", charset="utf-8")
    SubElement(head, "meta", {"http-equiv": "Content-Security-Policy", "content": POLICY})
    SubElement(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "title", title)
    _add(head, "style", STYLE)


def _terms(facts: Facts, row: Row) -> list[str]:
    if SHIFTS in row:
        return list(IN_TIME)
    if not is_guaranteed(row):
        return [
            f"Nothing here is guaranteed, as {facts.no_bound}.",
            "The error figures are estimates. The true error may be larger.",
            *(WITH_STEPS if STEPS in row else ()),
        ]
    has_drawing = math.isfinite(row.get(DRAWING, math.nan))
    terms = [WHAT_IS_BOUNDED, FOR_THE_DRAWING if has_drawing else FOR_THE_MESH, *NOT_COVERED]
    if facts.goals:
        terms.append(GOAL_TERMS)
    return terms


def _flows(facts: Facts, row: Row) -> Iterable[tuple[str, ...]]:
    for flow in readings.flows(row, facts.sides, facts.round_off):
        yield flow.name, flow.in_words(DIGITS)


def _probes(facts: Facts, row: Row) -> Iterable[tuple[str, ...]]:
    probes = readings.probes(row, facts.probes, facts.round_off)
    for name, probe in zip(facts.probes, probes, strict=True):
        yield name, probe.name, probe.in_words(DIGITS)


def _level_formats(rows: Sequence[Row], goals: Iterable[str]) -> dict[str, str]:
    """The columns of the table of levels that have any value, with the format of each."""
    formats: dict[str, str] = dict.fromkeys(
        (Column.LEVEL, Column.CELLS, Column.DOFS, SHIFTS, STEPS, MESHES), ",.0f"
    )
    formats |= dict.fromkeys(IN_HISTORY, ".2e")
    for name in goals:
        columns = GoalColumns.of(name)
        formats[columns.value] = ".10g"
        formats[columns.error] = ".2e"
    filled = set()
    for row in rows:
        filled |= {name for name, value in row.items() if math.isfinite(value)}
    return {name: style for name, style in formats.items() if name in filled}


def _level_entries(row: Row, formats: Mapping[str, str]) -> list[str]:
    entries = []
    for name, style in formats.items():
        value = row.get(name, math.nan)
        entries.append(format(value, style) if math.isfinite(value) else "")
    return entries


def _table(
    body: Element, title: str, header: Sequence[str], rows: Iterable[Sequence[str]], note: str = ""
) -> None:
    """Add a section with a table, unless it has no rows."""
    rows = list(rows)
    if not rows:
        return
    _add(body, "h2", title)
    table = SubElement(SubElement(body, "div", {"class": "wide"}), "table")
    if header:
        _table_row(table, "th", header)
    for row in rows:
        _table_row(table, "td", row)
    if note:
        _add(body, "p", note).set("class", "note")


def _table_row(table: Element, tag: str, texts: Sequence[str]) -> None:
    row = SubElement(table, "tr")
    for text in texts:
        _add(row, tag, text)


def _items(body: Element, title: str, texts: Iterable[str]) -> None:
    _add(body, "h2", title)
    items = SubElement(body, "ul")
    for text in texts:
        _add(items, "li", text)


def _add(parent: Element, tag: str, text: str) -> Element:
    element = SubElement(parent, tag)
    element.text = str(text).encode(errors="replace").decode()  # a file's name may be no Unicode
    return element
