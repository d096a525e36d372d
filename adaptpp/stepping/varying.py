"""The right-hand sides of one mesh at any time.

Most data are fields times numbers that follow the time. Each field is then integrated once, and a
stage only adds them up. Other data, such as a source that moves, are integrated for each stage.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import ufl
from ufl.classes import (
    ComponentTensor,
    Condition,
    Conditional,
    Division,
    Indexed,
    IndexSum,
    ListTensor,
    Product,
    Sum,
)
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from ..backend.numbers import Clock, has_clock, value_of
from ..binding.binder import Binder
from ..binding.loads import Loads
from ..binding.problem import Problem
from ..solver.coupling import Coupling
from ..solver.data import Data, integrate_data

PARTS = ("load", "outflow", "values")


class VaryingData:
    """Construction and `update` are collective.

    Attributes:
        changes_operator: Whether the Jacobian of a linear problem changes with the time.
    """

    def __init__(self, coupling: Coupling) -> None:
        self.coupling = coupling
        problem = coupling.problem
        self._first = coupling.data
        self._wells = _VaryingWells(coupling)
        transfers = [part.transfer for part in problem.conditions if part.transfer is not None]
        has_varying_transfer = any(map(has_clock, transfers))
        has_varying_law = any(has_clock(part.law) for part in problem.boundary_laws)
        self.changes_operator = has_varying_transfer or has_varying_law

        factors = _Factors([problem.loads.volume, *(part.data for part in problem.conditions)])
        self._factors = factors.found
        self._is_separable = factors.are_linear and not has_varying_transfer
        self._has_varying_source = has_clock(problem.loads.volume)
        if not self._is_separable:
            problem.geometry.kept_expressions = {}
        elif self._factors:
            self._separate(factors.applied_to(problem))

    def update(self) -> None:
        """Give the coupling the data for the clocks' present values."""
        coupling = self.coupling
        data = self._first
        if not self._is_separable:
            data = self._integrated_again()
        elif self._factors:
            numbers = np.array([1.0, *(value_of(factor) for factor in self._factors)])
            now = {name: np.tensordot(numbers, each, 1) for name, each in self._units.items()}
            data = replace(data, load=now["load"], outflow=now["outflow"], values=now["values"])
        coupling.data = self._wells.updated(data)

    def _integrated_again(self) -> Data:
        problem = self.coupling.problem
        if not self._has_varying_source:
            problem = problem.derived(loads=Loads(ufl.zero(*problem.shape)))
        data = self._integrated(problem)
        return data if self._has_varying_source else replace(data, load=self._first.load)

    def _integrated(self, problem: Problem) -> Data:
        weight = self.coupling.forms.weight
        data = integrate_data(problem, self.coupling.spaces, weight.test_factor)
        return weight.for_plain_tests(data)

    def _separate(self, problem: Problem) -> None:
        """Integrate the data with all the factors at 0, and with each in turn at 1."""
        rest = self._integrated(problem)
        units = {name: [getattr(rest, name)] for name in PARTS}
        for stand_in in self._factors.values():
            stand_in.set(1.0)
            data = self._integrated(problem)
            stand_in.set(0.0)
            for name, found in units.items():
                found.append(getattr(data, name) - found[0])
        self._units = {name: np.array(found) for name, found in units.items()}


class _VaryingWells:
    """The binding has integrated each well with its rate at that moment."""

    def __init__(self, coupling: Coupling) -> None:
        problem = coupling.problem
        binder = Binder(problem.domain, problem.case.parameters)
        self._spaces = coupling.spaces
        self._wells = []
        for well, disc in zip(problem.case.wells.values(), problem.loads.discs, strict=True):
            rate = binder.uniform(well.rate, "the rate of a well", problem.shape)
            if has_clock(rate):
                self._wells.append((rate, disc))

    def updated(self, data: Data) -> Data:
        if not self._wells:
            return data
        spaces = self._spaces
        load = data.load.copy()
        for rate, disc in self._wells:
            now = [value_of(rate, index) for index in np.ndindex(rate.ufl_shape)]
            moments = disc.region.moments(spaces.scalar_element)[..., None]
            spaces.by_node(load)[disc.region.simplices.cells] += moments * (now - disc.rate)
        return replace(data, load=load)


class _Factors:
    """The largest scalar parts of some expressions that change with the time alone.

    Attributes:
        found: A stand-in with the value 0 for each.
        are_linear: Whether the expressions are sums of fields times at most one of them.
    """

    def __init__(self, expressions: Iterable[Expr]) -> None:
        self.found: dict[Expr, Clock] = {}
        self._degrees: dict[Expr, float] = {}
        self.are_linear = max(map(self._degree, expressions)) <= 1

    def applied_to(self, problem: Problem) -> Problem:
        """The problem with the stand-ins in its data."""
        loads = replace(problem.loads, volume=ufl.replace(problem.loads.volume, self.found))
        conditions = [
            replace(part, data=ufl.replace(part.data, self.found)) for part in problem.conditions
        ]
        return problem.derived(loads=loads, conditions=conditions)

    def _degree(self, term: Expr) -> float:
        if term not in self._degrees:
            self._degrees[term] = self._new_degree(term) if has_clock(term) else 0
        return self._degrees[term]

    def _new_degree(self, term: Expr) -> float:
        if isinstance(term, Condition):
            return np.inf
        if not (term.ufl_shape or term.ufl_free_indices or extract_domains(term)):
            self.found[term] = Clock(0.0)
            return 1
        degrees = [self._degree(operand) for operand in term.ufl_operands]
        if isinstance(term, Product):
            return sum(degrees)
        if isinstance(term, Division):
            return np.inf if degrees[1] else degrees[0]
        if isinstance(term, Sum | Indexed | IndexSum | ComponentTensor | ListTensor | Conditional):
            return max(degrees)
        return np.inf
