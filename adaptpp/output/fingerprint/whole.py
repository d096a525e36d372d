"""The fingerprint of a case, with the entries of its mesh, its probes and its goals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...binding.problem import Problem
from ...case.goals import Extreme, each_tag, formulas_of
from ...case.options import Options
from ...case.probes import by_name
from ...case.time import scheduled_names
from ...forms.expressions import parameter_values
from ...forms.syntax import names_in
from ...mesh.domain import Domain
from ...solver.data import source_noise
from . import digests
from .entries import CELL_DATA, CURVES, GOAL, MESHING, Entries
from .fields import of_data, of_equation, of_field, of_wells


def fingerprint(problem: Problem, options: Options, takes_steps: bool = False) -> Entries:
    """That of a problem on its first mesh. Collective."""
    physical = problem.physical
    cells = problem.geometry.cells
    entries = {
        "degree": str(options.degree),
        "family": options.family,
        "equation": type(problem.equation).__name__,
        **_of_mesh(problem.domain),
        **_of_places(problem),
        **of_field("source", physical.loads.volume, cells, source_noise(physical)),
        **of_equation(physical),
        **of_data(physical),
    }
    time = problem.case.time
    if time is None:
        return entries
    from .in_time import of_time  # it loads both routes in time

    return entries | of_time(physical, time, takes_steps)


def _of_mesh(domain: Domain) -> Entries:
    geometry = domain.geometry
    cells = geometry.cells
    extent = np.ones((len(cells), geometry.dimension + 1, 1)) * cells.measures[:, None, None]
    materials = _label_weights(domain, domain.cell_labels)[:, None, None]
    tags = _label_weights(domain, domain.facet_labels)[..., None]
    entries: Entries = {
        "number of cells in the first mesh": str(domain.cell_count),
        "mesh": digests.of_moments(cells, extent),
        "mesh position": [geometry.box.ravel().tolist(), geometry.length],
        "materials": digests.of_moments(cells, extent * materials),
        "mesh tags": digests.of_moments(cells, extent * tags),
    }
    if domain.cell_data.arrays:
        entries[CELL_DATA] = domain.cell_data.digest()
    if domain.model and not domain.model.as_released:
        entries[MESHING] = "2"
    if domain.model and domain.model.digest:
        entries["the drawing"] = {"sha256": domain.model.digest}
    if domain.curved_map:
        entries[CURVES] = digests.of_curves(domain.curved_map.table)
    return entries


def _label_weights(domain: Domain, labels: np.ndarray) -> np.ndarray:
    """A file's group 0 counts as no group, which is how some checkpoints of format 1 have it."""
    return np.where((labels == 0) & (domain.plex is not None), 1, 2 + labels)


def _of_places(problem: Problem) -> Entries:
    """The probes, the wells and the goals."""
    case = problem.case
    probes = by_name(case.probes)
    entries = {"probes": str(np.array(list(probes.values()), dtype=float).tolist())}
    if probes and isinstance(case.probes, Mapping):
        entries["the probes' names"] = ", ".join(probes)
    entries |= of_wells(problem)
    formulas = formulas_of(case.goals)
    for name, goal in case.goals.items():
        if name in formulas:
            words = _formula_in_words(formulas[name], case.parameters)
        else:
            words = _goal_in_words(goal)
        entries[f"{GOAL}{name!r}"] = words
    return entries


def _formula_in_words(text: str, parameters: Mapping[str, Any]) -> str:
    """A parameter that follows a schedule counts by its formula, as its first value says little."""
    values = parameter_values(parameters)
    used = names_in(text, "a goal")
    texts = [text]
    for name in reversed(scheduled_names(parameters)):
        if name in used and isinstance(parameters[name], str):
            texts.append(f"{name}={parameters[name]}")
            used |= names_in(parameters[name], name)
    words = ["".join(each.split()) for each in texts]
    words += [f"{name} = {values[name]!r}" for name in sorted(used & set(values))]
    return ", ".join(words)


def _goal_in_words(goal: Any) -> str:
    """The same for a case file and for Python, which may hold numbers in other types."""
    words = [type(goal).__name__] if isinstance(goal, Extreme) else []
    for key, value in vars(goal).items():
        if value is None or key == "unit":
            continue
        if key in ("tag", "on"):
            value = " and ".join(sorted(map(str, each_tag(value))))
        is_name = key in ("tag", "material", "on")
        words.append(f"{key} {value if is_name else np.array(value, float).tolist()}")
    return ", ".join(words)
