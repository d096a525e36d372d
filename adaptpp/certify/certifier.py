"""The bound on the flux and the goals' intervals, level by level."""

from dataclasses import replace

import numpy as np

from ..backend.parallel import root_of_total, total
from ..binding.problem import Problem
from ..case.columns import Column, GoalColumns, Row
from ..case.options import Options
from .analysis import Analysis
from .bound.guarantee import Certificate, Guarantee
from .estimated import Estimated
from .goals.assess import Assessment, Goals
from .goals.settling import Reading, settling


class Certifier:
    """Making one, from the problem on the first mesh, refuses goals that cannot be computed."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.options = options
        self.guarantee = Guarantee(problem, options)
        self.goal_names = [
            each.name for each in Goals(problem, options, self.guarantee).functionals
        ]
        self._is_first = True

    def bound(self, estimated: Estimated) -> Certificate:
        """The bound on the flux error, or the reason why there is none. Collective."""
        certificate = self.guarantee.certify(*vars(estimated).values(), self._is_first)
        self._is_first = False
        if certificate.squares is None:
            return certificate
        comm = estimated.problem.comm
        bound = root_of_total(comm, certificate.squares)
        norm = root_of_total(comm, estimated.indicators.flux_energy)
        columns = {Column.BOUND: bound, "_least_flux_norm": max(norm - bound, 0)}
        return replace(certificate, columns=columns)

    def goals(
        self, estimated: Estimated, certificate: Certificate, rows: list[Row]
    ) -> dict[str, Assessment]:
        """Each goal's value and error. `rows` is the history before this level. Collective."""
        analysis = Analysis(*vars(estimated).values(), certificate)
        found = Goals(estimated.problem, self.options, self.guarantee).assess(analysis)
        for name, each in found.items():
            goal = each.goal
            estimate = float(total(estimated.problem.comm, each.shares))
            key = f"_estimate_{name}"
            names = GoalColumns.of(name)
            readings = [Reading(row[names.value], row[key]) for row in rows if key in row]
            readings.append(Reading(goal.value, estimate))
            is_settled = goal.guaranteed or settling(readings, each.round_off).is_settled
            ends = goal.error if goal.guaranteed else np.nan
            values = goal.value, goal.error, goal.value - ends, goal.value + ends
            columns = dict(zip(names, values, strict=True))
            columns |= {key: estimate, f"_settled_{name}": float(is_settled)}
            found[name] = replace(each, columns=columns, is_settled=is_settled)
        return found
